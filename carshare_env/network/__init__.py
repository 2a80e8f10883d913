"""Linked pools of cars: their scenario, presets, dynamics and picture."""
