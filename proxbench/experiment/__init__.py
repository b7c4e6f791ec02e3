"""From a config to planned runs, their execution, and stored records."""
