"""From the rows of a log to clean hires."""
