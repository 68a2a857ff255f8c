"""The update that minimises a nonsmooth loss over one block of all that matters."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..base.budget import Budget
from ..interior.driver import follow_central_path
from ..linear import Tolerance
from .bounds import PrimalDualBounds
from .faces import newton_steps
from .interior import NonsmoothProgram
from .systems import for_many_products
from .thinning import solve_thinned

#: The target gap, as a share of the objective, unless `tol` asks for less.
_TARGET_GAP = 1e-11
_MOST_ITERATIONS = 200
#: Each block is solved from the start, and several more follow. So one whose factor has this share
#: of the whole's multiply-adds takes all features, unless it has fewer than the second.
_NEARLY_ALL, _EXPENSIVE = 0.2, 1e8


class NonsmoothUpdate:
    """Newton's steps while a scale rounds the breakpoint and they are fast, then the
    interior-point method.

    `reach` bounds the gradient of each feature at any dual point, and `x` follows the best model.
    """

    def __init__(
        self, whole: PrimalDualBounds, x: Array, reach: Array, tol: float, budget: Budget
    ) -> None:
        self.whole, self.x, self.share = whole, x, min(tol / 2, _TARGET_GAP)
        self.tol, self.budget = tol, budget
        self.may_move = (reach > whole.l1) | whole.loss.has_scale
        #: The last block's features, if it has failed or has not lowered the objective.
        self.idle: Array = np.arange(0)
        #: How many blocks in a row have been that one again.
        self.repeats = 0

    def __call__(self, units: Array, tolerance: Tolerance) -> int:
        """Over these features, which hold all that are not zero. Return the iterations."""
        whole, before = self.whole, self.whole.best
        features = np.union1d(units, self.idle) if len(self.idle) else units
        if self._cost(len(features)) > _NEARLY_ALL * self._cost(len(self.x)) > _EXPENSIVE:
            features = np.arange(len(self.x))
        self.repeats = (self.repeats + 1) * (len(features) == len(self.idle))
        moving = features[self.may_move[features] | (before.x[features] != 0)]
        has_all = len(moving) == len(self.x)
        block = whole if has_all else whole.restricted(moving)
        block.resolving = whole.resolving
        with np.errstate(all="ignore"):  # a step that overflows is ruled out by its objective
            count = len(moving) and (self.budget.attempt(lambda: self._minimise(block)) or 0)
            self.x[:] = 0
            self.x[moving] = block.best.x
            whole.best = block.best._replace(x=self.x.copy())
            if has_all:
                whole.lower, whole.duals = max(whole.lower, block.lower), block.duals
            else:
                whole.bound(block.duals)
        has_failed = len(moving) > 0 and not block.is_within(self.tol)
        whole.resolving |= has_failed
        is_idle = has_failed or whole.best.objective >= before.objective * (1 - _TARGET_GAP)
        self.idle = features if is_idle else np.arange(0)
        return count

    def _cost(self, n_features: int) -> float:
        return float(n_features) * min(n_features, len(self.whole.y)) ** 2

    def _minimise(self, block: PrimalDualBounds) -> int:
        """The cheaper methods come first, unless they have failed on this block."""
        count = 0
        if not self.repeats and block.loss.has_scale:
            for _ in newton_steps(block):
                count += 1
                if block.is_within(self.share) or self.budget.is_spent():
                    return count
        elif not self.repeats:
            count = solve_thinned(block, self._interior_point, self.budget)
            if count and self.budget.is_spent():
                return count
        return count + self._interior_point(block, 0.0)

    def _interior_point(self, block: PrimalDualBounds, rough: float) -> int:
        """To the solution, or to a complementarity gap of this share of the objective."""
        if block.is_within(self.share):
            return 0
        block.matrix = for_many_products(block.matrix)
        program = NonsmoothProgram(block, self.share, rough)
        return follow_central_path(program, _MOST_ITERATIONS, self.budget)
