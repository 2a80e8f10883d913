"""The usual experiment. This file imports nothing, so that `--help` can show it at once."""

WEEKS = 26
SPREAD = 0.2  # how far prices move, as a share of today's
