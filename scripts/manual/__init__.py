"""Scripts that generate the manual's tables and figures, and export the records behind them."""
