"""The built-in YAML configs. A package, so that they ship in the wheel."""
