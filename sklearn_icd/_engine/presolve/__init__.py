"""Reductions: each maps a problem to an easier one with the same solution, and maps that back."""
