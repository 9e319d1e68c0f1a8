"""Estimators of a catalog's properties: completeness, magnitudes, breaks and silences."""
