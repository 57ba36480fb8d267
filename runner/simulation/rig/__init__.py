"""A live rig as the true plant."""
