"""What the learners that need no torch share."""
