"""What the estimators share: input checks, the run, folds, docstrings and callbacks."""
