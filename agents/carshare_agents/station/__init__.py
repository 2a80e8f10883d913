"""What a learner may know of a station, and the learners made for one."""
