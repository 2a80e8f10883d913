"""Hires booked ahead: their scenario, presets, dynamics and picture."""
