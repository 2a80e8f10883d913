"""Bookings: the chain of calendars, its optimum and its decomposition."""
