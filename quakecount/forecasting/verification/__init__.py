"""How earlier forecasts did: `archive.py` reads their folders, and `scoring.py` counts."""
