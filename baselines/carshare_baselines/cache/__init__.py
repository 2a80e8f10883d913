"""Keeping answers that took long to find, on disk."""
