"""What the learners know of stations that cars move between."""
