"""The compiled event simulator behind every env and `simulate`. docs/architecture.md maps it."""
