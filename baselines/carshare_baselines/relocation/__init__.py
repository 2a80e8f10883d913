"""The mathematics of stations that cars move between."""
