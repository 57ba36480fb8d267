"""The plant as equations and numbers: its variables, steady state, linearisation and simulation."""
