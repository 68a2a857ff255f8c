"""Least squares on the folds of one matrix, which is never copied for a fold."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from numbers import Integral

import numpy as np

from ..._engine.base.cost_model import BLOCK_COST
from ..._engine.base.log import Method
from ..._engine.drivers.run import Run
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty
from ..._typing import Array, Unchecked
from ..folds import Fold, SharedMatrix, fold_weights
from .data import LeastSquares, Squares
from .gram import (
    GRAM_REASON,
    GramSquares,
    gram_pays,
    has_many_targets,
    has_straight_path,
    scatters_of,
    squares_for_one_fit,
)

#: About how many passes, over X or its Gram matrix, one solve of a path takes.
_PASSES = 5


class FoldedSquares:
    """A fold is the whole with no weight on its test rows."""

    #: Whether it can be sent to another process.
    portable = True
    #: Whether its solves take working sets, for which X is converted once it is needed.
    takes_columns = False

    def __init__(
        self, X: SharedMatrix, y: Array, weights: Array | None, intercept: bool, folds: list[Fold]
    ) -> None:
        self.X, self.y, self.weights, self.intercept = X, y, weights, intercept
        self.folds = folds

    def cost(self, straight: bool) -> float:
        """About that of one solve of a path, which may be `straight` between its breakpoints."""
        return BLOCK_COST + _PASSES * self.X.matrix.cost

    def whole(self) -> Squares:
        return self._on_data(None)

    def training(self, k: int) -> Squares:
        return self._on_data(k)

    def _on_data(self, k: int | None) -> LeastSquares:
        if self.takes_columns:
            self.X.convert_to_columns()
        return LeastSquares(self.X.matrix, self.y, self._weights_of(k), self.intercept)

    def _weights_of(self, k: int | None) -> Array | None:
        if k is None:
            return self.weights
        return self.folds[k].training_weights(self.weights, len(self.y))

    def for_ridge(self, run: Run, k: int | None = None) -> Squares:
        """A fold's training rows, or the whole. Many targets are posed as a single fit's are."""
        if not has_many_targets(self.X.matrix, self.y):
            return self.whole() if k is None else self.training(k)
        data = self.X.matrix, self.y, self._weights_of(k), self.intercept
        return squares_for_one_fit(run, *data, penalised=True, joint=True)

    def errors(self, k: int, squares: Squares, found: Solutions) -> Array:
        """The mean squared errors on fold k's test rows, of models from its `training`."""
        assert isinstance(squares, LeastSquares)
        test = self.folds[k].test
        errors = squares.squared_errors(test, found)
        return np.average(errors, axis=0, weights=fold_weights(self.weights, test))


class FoldedGram(FoldedSquares):
    """X is read once, in parts: the test sets if the folds are made of those, else each set."""

    portable = False

    def __init__(
        self, X: SharedMatrix, y: Array, weights: Array | None, intercept: bool, folds: list[Fold]
    ) -> None:
        super().__init__(X, y, weights, intercept, folds)
        parts, count = [fold.test for fold in folds], len(folds)
        rest = _rest_of_partition(folds, len(y))
        if rest is None:
            parts += [fold.training_rows(len(y)) for fold in folds] + [np.arange(len(y))]
            self.in_training = [[count + k] for k in range(count)]
            self.in_whole = [2 * count]
        else:
            parts += [rest] if len(rest) else []
            self.in_whole = list(range(len(parts)))
            self.in_training = [self.in_whole[:k] + self.in_whole[k + 1 :] for k in range(count)]
        for fold in folds if weights is not None else ():
            fold_weights(weights, fold.test), fold.training_weights(weights, len(y))
        self.scatters = scatters_of(X.matrix, y.reshape(len(y), -1), weights, parts, intercept)

    def cost(self, straight: bool) -> float:
        entries = self.X.matrix.n_columns**2
        return entries / 2 if straight else BLOCK_COST + _PASSES * entries

    def whole(self) -> GramSquares:
        return self._of_parts(self.in_whole, None)

    def training(self, k: int) -> GramSquares:
        return self._of_parts(self.in_training[k], k)

    def _of_parts(self, parts: list[int], k: int | None) -> GramSquares:
        scatter, on_data = self.scatters.merged(parts), partial(self._on_data, k)
        return GramSquares(scatter, self.X.matrix, self.y, self.intercept, on_data)

    def errors(self, k: int, squares: Squares, found: Solutions) -> Array:
        assert isinstance(squares, GramSquares)
        errors = squares.held_out_errors(self.scatters.merged([k]), found)
        return super().errors(k, squares.on_data, found) if errors is None else errors


def _rest_of_partition(folds: list[Fold], n_rows: int) -> Array | None:
    """The rows in no test set; None unless those are disjoint, and all that their folds lack."""
    if not folds:
        return np.arange(n_rows)
    if all(fold.train is None for fold in folds):
        counts = np.bincount(np.concatenate([fold.test for fold in folds]), None, n_rows)
        if counts.max() <= 1:
            return np.flatnonzero(counts == 0)
    return None


def fold_squares(
    run: Run,
    X: SharedMatrix,
    y: Array,
    weights: Array | None,
    intercept: bool,
    folds: list[Fold],
    n_solves: int,
    by_homotopy: bool = False,
) -> FoldedSquares:
    """For so many problems on each fold. Without folds, it has only the `whole`."""
    count = len(folds)
    if gram_pays(X.matrix, run.settings, n_solves * (count + 1), 2 * count + 1, by_homotopy):
        with run.log.timed(Method.GRAM_MATRIX, GRAM_REASON):
            if folded := run.budget.attempt(lambda: FoldedGram(X, y, weights, intercept, folds)):
                return folded
    return FoldedSquares(X, y, weights, intercept, folds)


def path_squares(
    run: Run,
    X: SharedMatrix,
    y: Array,
    weights: Array | None,
    intercept: bool,
    folds: list[Fold],
    penalties: Sequence[Penalty],
    alphas: Unchecked,
) -> FoldedSquares:
    """The least squares for a path of each of the `penalties` on each fold."""
    n_solves = len(penalties) * (int(alphas) if isinstance(alphas, Integral) else np.size(alphas))
    if any(penalty.has_unpenalised for penalty in penalties):
        n_solves = 0  # these need the data
    by_homotopy = run.leaves_method_open and all(map(has_straight_path, penalties))
    folded = fold_squares(run, X, y, weights, intercept, folds, n_solves, by_homotopy)
    folded.takes_columns = not all(penalty.smooth for penalty in penalties)
    if folded.takes_columns and not isinstance(folded, FoldedGram):
        X.convert_to_columns()  # before the folds' threads would each do it
    return folded
