"""The update that minimises a loss with a breakpoint over one block of all that matters."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._typing import Array
from ..linear import Tolerance
from ..linear.limits import has_passed
from .bounds import PrimalDualBounds
from .faces import newton_steps, solve_face
from .interior import InteriorPath
from .systems import for_many_products
from .thinning import thinned_steps

#: The gap that is aimed at, as a share of the objective, unless `tol` asks for less.
_TARGET_GAP = 1e-11
#: A face is tried once the barrier's gap is this share of one sample's mean loss, and this share
#: of the objective. From the last share on, the barrier's own duals are certified too.
_CLEAR, _NEAR, _LAST = 0.01, 1e-6, 1e-10
#: At this share of the objective it has nothing more to tell.
_EXHAUSTED = 1e-15
_MOST_ITERATIONS = 200


class NonsmoothUpdate:
    """Newton's steps while a scale rounds the breakpoint and they are fast, then the interior
    points.

    `reach` bounds the gradient of each feature at any dual point, and `x` follows the best model.
    """

    def __init__(self, whole: PrimalDualBounds, x: Array, reach: Array, tol: float) -> None:
        self.whole, self.x, self.share = whole, x, min(tol / 2, _TARGET_GAP)
        self.tol = tol
        self.may_move = (reach > whole.l1) | whole.loss.has_scale
        #: The last block's features, if it has failed or has not lowered the objective.
        self.idle: Array = np.arange(0)
        #: How many blocks in a row have been that one again.
        self.repeats = 0

    def __call__(self, units: Array, tolerance: Tolerance) -> int:
        return self.minimise(units, tolerance.deadline)

    def minimise(self, units: Array, deadline: float) -> int:
        """Over these features, which hold all that are not zero. Return the iterations."""
        whole, before = self.whole, self.whole.best
        features = np.union1d(units, self.idle) if len(self.idle) else units
        self.repeats = (self.repeats + 1) * (len(features) == len(self.idle))
        moving = features[self.may_move[features] | (before.x[features] != 0)]
        has_all, count = len(moving) == len(self.x), 0
        block = whole if has_all else whole.restricted(moving)
        block.resolving = whole.resolving
        with np.errstate(all="ignore"):  # a step that overflows is ruled out by its objective
            for _ in self._iterations(block, deadline) if len(moving) else ():
                count += 1
                if self._is_solved(block) or has_passed(deadline):
                    break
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

    def _is_solved(self, block: PrimalDualBounds) -> bool:
        return block.is_within(self.share)

    def _iterations(self, block: PrimalDualBounds, deadline: float) -> Iterator[None]:
        """The cheaper ways come first, unless they have failed on this block."""
        follow = partial(self._follow_path, deadline=deadline)
        if not self.repeats:
            yield from newton_steps(block) if block.loss.has_scale else thinned_steps(block, follow)
        yield from follow(block, 0.0)

    def _follow_path(
        self, block: PrimalDualBounds, rough: float, deadline: float
    ) -> Iterator[None]:
        """To the solution, or to a gap of this share of the objective."""
        block.matrix = for_many_products(block.matrix)
        path, first = InteriorPath(block), block.best.objective
        for _ in range(_MOST_ITERATIONS):
            if self._is_solved(block):
                return
            path.iterate()
            if not 0 < path.gap < np.inf:
                return
            is_late, size = has_passed(deadline), max(path.objective, _TARGET_GAP * first)
            if path.gap <= rough * size:
                block.offer(path.face()[0])
                return
            if is_late or path.gap <= min(_CLEAR / len(block.y), _NEAR) * size:
                model, duals, inside = path.face()
                block.offer(model)
                solve_face(block, model, duals, inside, path.scale)
                if not self._is_solved(block) and (is_late or path.gap <= _LAST * size):
                    block.bound(path.duals)
            yield
            if path.gap <= _EXHAUSTED * size:
                return
