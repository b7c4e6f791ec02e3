"""Scripts that generate the manual's tables and figures, and renew the records behind them."""
