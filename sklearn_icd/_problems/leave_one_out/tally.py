"""The sums over the rows' leave-one-out errors that a ridge's alpha is chosen by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.base.cost_model import BLAS3_COST
from ..._engine.base.numerics import EPSILON, ROUNDING
from ..._engine.drivers.run import Run
from ..._engine.linear.dense import cholesky, product
from ..._typing import Array
from ..least_squares.folds import FoldedSquares
from .exact import LeaveOneOut, leave_one_out

#: So many targets for each row are worth replacing by fewer.
_TARGETS_PER_ROW = 2
#: What an error costs once its prediction is known.
_ERROR_COST = 5.0
#: Errors below this share of the targets' squares are too near the rounding of their products.
_LEAST_ERROR = 1e-4


class Wanted(NamedTuple):
    """What a tally is to find."""

    #: The sums of squared errors, and not the predictions for a scorer.
    errors: bool
    #: Each row's too.
    by_row: bool
    #: A curve over the alphas for each target, and not one for all.
    apart: bool
    #: The standard errors of the curves.
    spread: bool


def tally_rows(
    run: Run, data: FoldedSquares, alphas: Array, ridge: Array, wanted: Wanted
) -> tuple[RowTally, LeaveOneOut | None]:
    """The second has the solutions, unless other targets have stood in or time has run out."""

    def add_up() -> tuple[RowTally, LeaveOneOut | None]:
        is_pooled = wanted.errors and not (wanted.by_row or wanted.apart)
        if is_pooled and (few := _fewer_targets(data, len(alphas))) is not None:
            tally = RowTally(few, len(alphas), wanted)
            tally.add_up(leave_one_out(run, few, alphas, ridge))
            if not tally.has_tiny_errors:
                return tally, None
        tally = RowTally(data, len(alphas), wanted)
        left_out = leave_one_out(run, data, alphas, ridge)
        tally.add_up(left_out)
        return tally, left_out

    if found := run.attempt("finding the leave-one-out errors", add_up):
        return found
    (tally := RowTally(data, len(alphas), wanted)).discard()
    return tally, None


def _fewer_targets(data: FoldedSquares, n_alphas: int) -> FoldedSquares | None:
    """With as many targets as rows, and for each row the same mean squared error over them.

    The errors are linear in Y, so that mean depends only on Y Y'.
    """
    Y = data.y.reshape(len(data.y), -1)
    of_errors = n_alphas * (BLAS3_COST * data.X.matrix.n_columns + _ERROR_COST)
    is_cheaper = BLAS3_COST * len(Y) / 2 <= of_errors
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
    """What is `wanted` of the rows' leave-one-out errors.

    Attributes
    ----------
    results
        By row, target and alpha: the predictions, or the weighted squared errors if those are
        wanted by row.
    """

    is_discarded = False

    def __init__(self, data: FoldedSquares, n_alphas: int, wanted: Wanted) -> None:
        self.Y, self.weights = data.y.reshape(len(data.y), -1), data.weights
        self.wanted = wanted
        n_rows, n_targets = self.Y.shape
        self.sums = np.zeros((n_targets, n_alphas))
        self.squares = np.zeros((n_targets if wanted.apart else 1, n_alphas))
        n_kept = n_rows * (wanted.by_row or not wanted.errors)
        self.results = np.empty((n_kept, n_targets, n_alphas))

    def add_up(self, found: LeaveOneOut) -> None:
        for rows, values in found.errors():
            if not self.wanted.errors:
                self.results[rows] = self.Y[rows, :, None] - values
                continue
            if not (self.wanted.spread or self.wanted.by_row) and self.weights is None:
                by_alpha = values.swapaxes(1, 2)
                self.sums += np.einsum("iak,iak->ak", by_alpha, by_alpha).T
                continue
            values *= values if self.weights is None else values * self.weights[rows, None, None]
            by_alpha = values.swapaxes(1, 2).reshape(len(values), -1)
            self.sums += (np.ones(len(values)) @ by_alpha).reshape(self.sums.T.shape).T
            if self.wanted.spread:
                by_curve = values if self.wanted.apart else values.mean(axis=1, keepdims=True)
                self.squares += np.einsum("ika,ika->ka", by_curve, by_curve)
            if len(self.results):
                self.results[rows] = values

    def discard(self) -> None:
        """After it has been cut off."""
        self.sums[:] = self.results[:] = np.nan
        self.is_discarded = True

    def mean_errors(self) -> Array:
        """By curve and alpha."""
        sums = self.sums if self.wanted.apart else self.sums.mean(axis=0, keepdims=True)
        return sums / len(self.Y)

    @property
    def has_tiny_errors(self) -> bool:
        """Whether they are too small to be taken from `_fewer_targets`."""
        squares = np.mean(self.Y**2, axis=1) * (1 if self.weights is None else self.weights)
        return bool(self.mean_errors().min() < _LEAST_ERROR * squares.mean())

    def standard_error(self, curve: int, at: int) -> float:
        """That of one of those."""
        n_rows, sums = len(self.Y), self.sums[:, at]
        mean = (sums[curve] if self.wanted.apart else sums.mean()) / n_rows
        variance = np.maximum(self.squares[curve, at] / n_rows - mean**2, 0)
        return float(np.sqrt(variance / max(n_rows - 1, 1)))
