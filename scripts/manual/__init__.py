"""Writes the manual's tables, and the picture on its speed page, from stored runs."""
