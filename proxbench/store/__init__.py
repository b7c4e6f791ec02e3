"""The storage of results on disk, and their formats. This package does not import solvers."""
