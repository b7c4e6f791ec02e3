"""Records on disk, and their formats. Nothing here knows a solver."""
