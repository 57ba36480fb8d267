"""An FMU as the true plant."""
