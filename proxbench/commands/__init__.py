"""What the command line and the Python interface both do. They differ only in what they print."""
