"""Runs a black box: `calls` and `forked` time one call of it, and `ladder` chooses the calls."""
