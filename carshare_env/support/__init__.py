"""Errors, files and other helpers that know nothing of cars."""
