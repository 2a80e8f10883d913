"""The offline task: judge policies from a log, against their true values."""
