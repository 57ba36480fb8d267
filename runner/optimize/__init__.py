"""The control problem as data, and its transcriptions and solvers."""
