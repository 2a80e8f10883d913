"""What a learner may know of bookings, and how it learns opportunity costs there."""
