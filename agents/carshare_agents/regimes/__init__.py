"""What the learners know of a station with regimes."""
