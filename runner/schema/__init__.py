"""Typed schemas of the config. Light to import: nothing here loads a solver."""
