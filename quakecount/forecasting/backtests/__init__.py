"""Fits models before a split, then scores their forecasts of the time after it."""
