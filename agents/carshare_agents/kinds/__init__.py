"""Our own agents, which work in prices and are stored as plain JSON."""
