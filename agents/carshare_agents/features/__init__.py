"""What a neural network is shown in each world. Saved agents rely on these exact features."""
