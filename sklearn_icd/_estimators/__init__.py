"""The public estimators and path functions: a file for each family."""
