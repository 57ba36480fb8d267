"""Linear plants that need no do-mpc model: transfer functions, state-space matrices and python-control's systems."""
