"""The folds of cross-validation, as weights on one matrix that they share."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from .._engine.matrices import Matrix, as_matrix
from .._typing import Array, MatrixLike
from .groups import with_columns

_NO_WEIGHT = "A fold holds only samples whose sample_weight is zero. Change cv."


class Fold(NamedTuple):
    """Some rows to fit and some to test."""

    train: Array | None  #: None for all but the test rows
    test: Array

    def training_rows(self, n_rows: int) -> Array:
        return np.delete(np.arange(n_rows), self.test) if self.train is None else self.train

    def training_weights(self, weights: Array | None, n_rows: int) -> Array:
        """For all rows, so that X need not be copied."""
        if self.train is None:
            counts = np.ones(n_rows)
            counts[self.test] = 0
        else:
            counts = np.bincount(self.train, minlength=n_rows).astype(np.float64)
        return _with_weight(counts if weights is None else counts * weights)


def make_fold(train: Array, test: Array, n_rows: int) -> Fold:
    if not (len(train) and len(test)):
        raise ValueError("A fold has no training rows or no test rows. Change cv.")
    seen = np.zeros(n_rows, bool)
    seen[train] = seen[test] = True
    return Fold(None if len(train) + len(test) == n_rows and seen.all() else train, test)


def weighted_folds(folds: list[Fold], weights: Array | None) -> list[Fold]:
    """Without those that have nothing to fit or to score, and with a warning about them."""
    if weights is None or weights.all():
        return folds
    kept = [
        fold
        for fold in folds
        if weights[fold.test].any() and weights[fold.training_rows(len(weights))].any()
    ]
    if not kept:
        raise ValueError(_NO_WEIGHT)
    if len(kept) < len(folds):
        warnings.warn(
            f"{len(folds) - len(kept)} of {len(folds)} folds are left out, since all their "
            "training or test samples have a sample_weight of zero.",
            stacklevel=2,
        )
    return kept


class SharedMatrix:
    """X with the engine's view of it, which threads share and each process makes anew.

    The view has these `columns`, if any are given.
    """

    matrix: Matrix

    def __init__(self, X: MatrixLike, columns: Array | None = None) -> None:
        self.__setstate__((X, columns, False))

    def convert_to_columns(self) -> None:
        """A path over working sets takes columns again and again, so one copy pays."""
        self.by_columns = True
        if self.matrix.by_rows:
            self.matrix = Matrix(self.matrix.columns, False)

    def __getstate__(self) -> tuple[MatrixLike, Array | None, bool]:
        return self.X, self.columns, self.by_columns

    def __setstate__(self, state: tuple[MatrixLike, Array | None, bool]) -> None:
        self.X, self.columns, self.by_columns = state
        self.matrix = as_matrix(with_columns(self.X, self.columns))
        if self.by_columns:
            self.convert_to_columns()


def fold_weights(weights: Array | None, rows: Array | slice) -> Array | None:
    """The weights of a fold's test rows."""
    return None if weights is None else _with_weight(weights[rows])


def _with_weight(weights: Array) -> Array:
    if not weights.any():
        raise ValueError(_NO_WEIGHT)
    return weights
