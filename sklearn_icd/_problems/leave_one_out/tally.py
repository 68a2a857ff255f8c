"""The sums over the rows' leave-one-out errors that a ridge's alpha is chosen by."""

from __future__ import annotations

import numpy as np

from ..._engine.base.numerics import EPSILON, ROUNDING
from ..._engine.linear.dense import cholesky, product
from ..._typing import Array
from ..least_squares.folds import FoldedSquares
from .exact import LeaveOneOut

#: So many targets for each row are worth replacing by fewer.
_TARGETS_PER_ROW = 2
#: Errors below this share of the targets' squares are too near the rounding of their products.
_LEAST_ERROR = 1e-4


def fewer_targets(data: FoldedSquares, n_alphas: int) -> FoldedSquares | None:
    """With as many targets as rows, and for each row the same mean squared error over them.

    The errors are linear in Y, so that mean depends only on Y Y'.
    """
    Y = data.y.reshape(len(data.y), -1)
    is_cheaper = len(Y) <= n_alphas * data.X.matrix.n_columns  # than predicting every target
    if Y.shape[1] < _TARGETS_PER_ROW * len(Y) or not is_cheaper:
        return None
    Y = Y - np.average(Y, axis=0, weights=data.weights) if data.intercept else Y
    with np.errstate(over="ignore", invalid="ignore"):
        products = product(Y, Y.T) * (len(Y) / Y.shape[1])
    products.flat[:: len(Y) + 1] *= 1 + len(Y) * ROUNDING * EPSILON  # centring has made it singular
    if not np.isfinite(products.trace()) or (upper := cholesky(products)) is None:
        return None
    return FoldedSquares(data.X, upper.T.copy(), data.weights, data.intercept, [])


class RowTally:
    """There is one curve over the alphas or, if the targets are `apart`, one for each.

    Attributes
    ----------
    results
        By row, target and alpha: the predictions, unless it `sums_errors`. Then it has the weighted
        squared errors if it `keeps` them.
    """

    def __init__(
        self,
        data: FoldedSquares,
        n_alphas: int,
        sums_errors: bool,
        keeps: bool,
        apart: bool,
        needs_spread: bool,
    ) -> None:
        self.Y, self.weights = data.y.reshape(len(data.y), -1), data.weights
        self.sums_errors, self.apart, self.needs_spread = sums_errors, apart, needs_spread
        n_rows, n_targets = self.Y.shape
        self.sums = np.zeros((n_targets, n_alphas))
        self.squares = np.zeros((n_targets if apart else 1, n_alphas))
        self.results = np.empty((n_rows * (keeps or not sums_errors), n_targets, n_alphas))

    def add_up(self, found: LeaveOneOut) -> LeaveOneOut:
        for rows, values in found.errors():
            if not self.sums_errors:
                self.results[rows] = self.Y[rows, :, None] - values
                continue
            values *= values if self.weights is None else values * self.weights[rows, None, None]
            by_alpha = values.swapaxes(1, 2).reshape(len(values), -1)
            self.sums += (np.ones(len(values)) @ by_alpha).reshape(self.sums.T.shape).T
            if self.needs_spread:
                by_curve = values if self.apart else values.mean(axis=1, keepdims=True)
                self.squares += np.einsum("ika,ika->ka", by_curve, by_curve)
            if len(self.results):
                self.results[rows] = values
        return found

    def discard(self) -> None:
        """After it has been cut off."""
        self.sums[:] = self.results[:] = np.nan

    def mean_errors(self) -> Array:
        """By curve and alpha."""
        return (self.sums if self.apart else self.sums.mean(axis=0, keepdims=True)) / len(self.Y)

    @property
    def has_tiny_errors(self) -> bool:
        """Whether they are too small to be taken from `fewer_targets`."""
        squares = np.mean(self.Y**2, axis=1) * (1 if self.weights is None else self.weights)
        return bool(self.mean_errors().min() < _LEAST_ERROR * squares.mean())

    def standard_error(self, curve: int, at: int) -> float:
        """That of one of those."""
        n_rows, sums = len(self.Y), self.sums[:, at]
        mean = (sums[curve] if self.apart else sums.mean()) / n_rows
        variance = np.maximum(self.squares[curve, at] / n_rows - mean**2, 0)
        return float(np.sqrt(variance / max(n_rows - 1, 1)))
