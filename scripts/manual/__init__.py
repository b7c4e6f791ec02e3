"""Writes the manual's tables and figures from stored runs, and exports the records behind them."""
