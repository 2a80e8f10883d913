"""What given prices earn."""
