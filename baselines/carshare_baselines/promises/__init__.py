"""Revenue against service and hires: the best prices that keep a promise, and exact fronts."""
