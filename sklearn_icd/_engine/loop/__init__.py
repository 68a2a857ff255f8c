"""The loop, what it works on, and its record."""
