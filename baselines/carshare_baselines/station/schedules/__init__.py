"""Searching for prices by time, under changing demand."""
