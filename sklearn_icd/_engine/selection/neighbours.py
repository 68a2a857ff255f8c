"""Greedy selection as a nearest-neighbour search (Greed 2.5.3)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from ..base.cost_model import BLOCK_CACHE_BYTES
from ..base.numerics import reciprocal
from ..hessians import GramHessian
from ..problem import Problem

if TYPE_CHECKING:
    from sklearn.neighbors import BallTree

#: A neighbour must score this share of the best score at the last full gradient.
_WORTHWHILE = 0.01


class Neighbours:
    """The columns, or their negatives, that are nearest to the loss's derivative.

    The nearest maximises |g_j| - L_j / 2, or |g_j| / sqrt(L_j) if the columns are `normalised`.
    A ball tree finds it without the gradient. The tree needs dense points: for other problems,
    the same neighbours are read off the gradient.

    Near the optimum the first rule keeps naming the shortest column. A pick that is not
    worthwhile is therefore replaced by the exact greedy one.
    """

    def __init__(
        self, problem: Problem, normalised: bool, exact: Callable[[Array], Array], count: int
    ) -> None:
        self.problem, self.normalised, self.exact, self.count = problem, normalised, exact, count
        datafit, penalty = problem.datafit.composite, problem.penalty
        self.ridge = penalty.ridge
        self.constants = penalty.per_unit(problem.datafit.diagonal + self.ridge, np.maximum)
        self.best = 0.0
        self.tree: BallTree | None = None
        if datafit is not None and penalty.n_units == datafit.size:
            n_bytes = (
                32 * datafit.size * (datafit.matrix.shape[0] + datafit.size * self.ridge.any())
            )
            if not datafit.matrix.sparse and datafit.linear is None and n_bytes < BLOCK_CACHE_BYTES:
                self.tree = self._plant(datafit.design.hessian)

    def _plant(self, hessian: GramHessian) -> BallTree | None:
        from sklearn.neighbors import BallTree

        self.roots = np.sqrt(1.0 if hessian.weights is None else hessian.weights)
        points = (hessian.matrix.export() - hessian.means).T * self.roots
        if self.ridge.any():
            points = np.hstack([points, np.diag(np.sqrt(self.ridge))])
        if self.normalised:
            points *= np.sqrt(reciprocal(self.constants))[:, None]
        self.points = points
        return BallTree(np.vstack([points, -points]))

    def __call__(self, gradient: Array | None) -> Array:
        """Scores that rank the `count` nearest units first."""
        scores, units = np.zeros(len(self.constants)), self.nearest(self.count, gradient)
        scores[units] = np.arange(len(units), 0, -1)
        return scores

    def nearest(self, count: int, gradient: Array | None) -> Array:
        """`count` units, nearest first. `gradient` is given if it is at hand."""
        problem = self.problem
        if self.tree is None and gradient is None:
            gradient = problem.datafit.gradient()
        if gradient is not None:
            slopes = self._survey(gradient)
        if self.tree is None:
            closeness = (
                self._merit(slopes, slice(None)) if self.normalised else slopes - self.constants / 2
            )
            units = np.argsort(-closeness, kind="stable")[:count]
            slope = slopes[units[0]]
        else:
            units, slope = self._query(self.tree, count)
        if self._merit(slope, units[0]) >= _WORTHWHILE * self.best:
            return units
        gradient = problem.datafit.gradient() if gradient is None else gradient
        self._survey(gradient)
        return np.argsort(-self.exact(gradient), kind="stable")[:count]

    def _survey(self, gradient: Array) -> Array:
        """Note the best merit, and return all slopes."""
        slopes = np.abs(self.problem.penalty.violations(self.problem.x, gradient))
        self.best = float(self._merit(slopes, slice(None)).max())
        return slopes

    def _merit(self, slopes: Array | float, units: int | slice) -> Array:
        return np.square(slopes) * (reciprocal(self.constants[units]) if self.normalised else 1.0)

    def _query(self, tree: BallTree, count: int) -> tuple[Array, float]:
        datafit = self.problem.composite
        query = datafit.point.derivative[:, 0] * reciprocal(self.roots)
        if self.ridge.any():
            query = np.concatenate([query, np.sqrt(self.ridge) * self.problem.x])
        if self.normalised:
            scaled = query / (np.linalg.norm(query) or 1.0)  # the same order, better resolved
        found = tree.query((scaled if self.normalised else query)[None], 2 * count - 1)[1][0]
        found %= datafit.size
        units = found[np.sort(np.unique(found, return_index=True)[1])][:count]
        scale = np.sqrt(self.constants[units[0]]) if self.normalised else 1.0
        return units, float(abs(self.points[units[0]] @ query) * scale)
