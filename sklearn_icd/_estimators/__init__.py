"""The estimators: they check their input, state a problem, and report on its solution."""
