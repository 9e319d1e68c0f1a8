"""Catalog file formats."""
