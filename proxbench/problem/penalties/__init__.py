"""The penalties, one to a file. `built_in.py` says what a new one must tell of itself."""
