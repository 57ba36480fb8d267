"""Fair, repeatable comparisons of PID and model predictive controllers."""
