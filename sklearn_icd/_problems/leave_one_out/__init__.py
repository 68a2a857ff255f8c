"""Leave-one-out errors without refitting: exact for ridge, and approximate for other models."""
