"""The operations that the command line and the Python interface share."""
