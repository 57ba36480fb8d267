"""From a command line and YAML files to a checked `Config`. Nothing here loads a solver."""
