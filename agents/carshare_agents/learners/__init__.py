"""Learners that need no torch. They see the world only through `Experience`."""
