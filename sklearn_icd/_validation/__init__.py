"""From what users pass to checked data."""
