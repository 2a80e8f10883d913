"""Recording offline datasets."""
