"""The SQLite store: event identity, coverage, merging and the FDSN client."""
