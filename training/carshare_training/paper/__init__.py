"""The tables and figures of Currie, M'Hallah and Oliveira (2025), for `carshare paper`."""
