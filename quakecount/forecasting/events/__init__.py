"""Forecasts by simulating events."""
