"""Penalised least squares: on the data, on their Gram matrix, and on folds."""
