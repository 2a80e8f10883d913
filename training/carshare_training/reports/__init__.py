"""Plots, pages and tables, which know nothing of the command line."""
