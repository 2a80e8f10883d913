"""One station: its scenario, presets, dynamics and picture."""
