"""Searching for prices by cars on hire, under constant demand."""
