"""The built-in plants: equations only, each a function that returns a do-mpc model."""
