"""The estimators, behind one small interface."""
