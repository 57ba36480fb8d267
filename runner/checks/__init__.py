"""What a job checks of itself: the design of its loop, and the course of its run. Each finding is a warning."""
