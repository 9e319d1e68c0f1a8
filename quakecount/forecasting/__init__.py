"""What may follow? Forecasts, scenarios and backtests."""
