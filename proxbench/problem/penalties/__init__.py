"""The built-in penalties. `built_in.py` defines the interface that a new one must implement."""
