"""Many jobs at once: the grid of a command line, a pool of workers, and a folder that can be resumed."""
