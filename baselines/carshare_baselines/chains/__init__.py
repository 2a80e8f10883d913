"""The pricing chain of fleets whose step is a request: its optimum, and any policy's value."""
