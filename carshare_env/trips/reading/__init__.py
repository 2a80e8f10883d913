"""From the bytes of a log to clean hires."""
