"""A multinomial problem under a ridge, in float32."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..base.numerics import slices
from ..losses import Multinomial
from ..problem import Problem
from .tiles import SUITS_OWN_PRODUCTS, SoftmaxTiles

#: X is copied so many rows at a time.
_ROWS = 1024


class Evaluation(NamedTuple):
    value: float
    gradient: Array


class Softmax:
    """A point has a row for each class, with the intercept of the centred features last.

    Attributes
    ----------
    rows
        Those with weight, centred, and with a last column of ones if there is an intercept.
    ridge, squares
        For each of their columns: its ridge, and its weighted sum of squares.
    curvatures
        By class and row, at the last point that was evaluated.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, datafit = problem, problem.composite
        self.has_intercept, weights = datafit.design.intercept, datafit.loss.weights
        assert weights is not None
        X, kept, self.means = (
            datafit.matrix.export(),
            weights.nonzero()[0],
            datafit.design.hessian.means,
        )
        self.labels, self.total = cast(Multinomial, datafit.loss).labels[kept], float(weights.sum())
        self.weights = weights[kept].astype(np.float32)
        self.rows = np.empty((len(kept), X.shape[1] + 1), np.float32)
        means, has_all = self.means.astype(X.dtype), len(kept) == len(X)
        for some in slices(len(kept), _ROWS):
            np.subtract(X[some if has_all else kept[some]], means, out=self.rows[some, :-1])
        self.means, self.rows[:, -1] = means.astype(np.float64), self.has_intercept
        self.ridge = np.append(problem.penalty.ridge[:: datafit.width], 0).astype(np.float32)
        # The loss's curvature bound has halved the diagonal.
        self.squares = np.append(2 * datafit.design.diagonal, self.total)
        self.tiles = SoftmaxTiles(
            self.rows, self.labels, self.weights, datafit.width, SUITS_OWN_PRODUCTS
        )
        self.curvatures = self.tiles.curvatures

    def start(self) -> Array:
        """The problem's point. From zero, the intercepts are those of the classes' shares."""
        datafit = self.problem.composite
        coef = self.problem.x.reshape(-1, datafit.width).T
        if coef.any():
            self.problem.initialise()
            datafit.value()  # which brings the intercepts up to date
            intercepts = datafit.b + coef @ self.means
        else:
            intercepts = np.log(np.bincount(self.labels, self.weights, datafit.width) + 1e-30)
        point = np.column_stack([coef, intercepts * self.has_intercept])
        return np.ascontiguousarray(point - point.mean(axis=0), np.float32)

    def store(self, point: Array) -> None:
        """Make it the problem's. Only the ridge sees a feature's sum over the classes."""
        point = point - point.mean(axis=0, dtype=np.float64)
        self.problem.x[:], self.problem.resumed = point[:, :-1].T.ravel(), False
        self.problem.composite.b = point[:, -1] - point[:, :-1] @ self.means

    def evaluate(self, point: Array) -> Evaluation:
        if not (point[0, 0] or point[:, :-1].any()):
            return self._at_zero(point[:, -1])
        gradient = self.ridge * point
        penalty = 0.5 * float(np.einsum("kj,kj->k", gradient, point).sum(dtype=np.float64))
        return Evaluation(penalty + self.tiles.add_to(point, gradient), gradient)

    def _at_zero(self, intercepts: Array) -> Evaluation:
        """All rows have the same probabilities there, so the classes' sums of rows will do."""
        scores, count = intercepts.astype(np.float64) * self.has_intercept, len(self.labels)
        logs = scores - np.logaddexp.reduce(scores)
        members = self.weights, self.labels, np.arange(count + 1)
        sums = sparse.csc_array(members, shape=(len(logs), count)) @ self.rows
        shares = np.exp(logs).astype(np.float32)
        np.outer(shares * (1 - shares), self.weights, out=self.curvatures)
        gradient = np.outer(shares, sums.sum(axis=0)) - sums
        return Evaluation(-float(self.weights @ logs[self.labels]), gradient)
