"""Duality gaps and error bounds: how good a point is."""
