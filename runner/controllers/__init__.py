"""The controllers, behind one small interface."""
