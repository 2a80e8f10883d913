"""What a learner may know of a network, and how it learns opportunity costs there."""
