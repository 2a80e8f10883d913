"""Stations that cars move between: their scenario, presets, dynamics and picture."""
