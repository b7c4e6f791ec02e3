"""From a YAML file to a checked plan. Nothing here runs a solver."""
