"""A controller and its estimator as C."""
