"""The update that minimises a loss with a kink over one block of all that matters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ..subproblem import Tolerance
from ..subproblem.model import has_passed
from .bracket import Bracket
from .faces import newton_steps, solve_face
from .interior import InteriorPath

#: The gap that is aimed at, as a share of the objective, unless `tol` asks for less.
_AIM = 1e-11
#: A face is tried once the barrier's gap is this share of one sample's mean loss.
_CLEAR = 0.01
#: Failing that, the barrier's own duals are certified if its gap is this share of the bracket's.
_PROMISING = 1e-3
#: At this share of the objective it has nothing more to tell.
_EXHAUSTED = 1e-15
_MOST_ITERATIONS = 200
#: A dense block with no more columns is multiplied faster in a copy by columns.
_SHORT_ROW = 40


class ExactUpdate:
    """Newton's steps while a scale rounds the kink and they are fast, then the interior points.

    `reach` bounds the gradient of each feature at any dual point, and `x` follows the best model.
    """

    def __init__(self, whole: Bracket, x: Array, reach: Array, tol: float) -> None:
        self.whole, self.x, self.share = whole, x, min(tol / 2, _AIM)
        self.may_move = (reach > whole.l1) | whole.loss.has_scale
        #: The last block's features, if it has not lowered the objective.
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
        is_thin = whole.matrix.strided and len(moving) <= _SHORT_ROW
        block = whole if has_all and not is_thin else whole.restricted(moving)
        block.resolving = whole.resolving = self.repeats > 0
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
        is_idle = whole.best.objective >= before.objective * (1 - _AIM)
        self.idle = features if is_idle else np.arange(0)
        return count

    def _is_solved(self, block: Bracket) -> bool:
        return block.gap <= self.share * block.best.objective or block.is_perfect()

    def _iterations(self, block: Bracket, deadline: float) -> Iterator[None]:
        if block.loss.has_scale and not self.repeats:
            yield from newton_steps(block)
        path, first = InteriorPath(block), block.best.objective
        for _ in range(_MOST_ITERATIONS):
            path.iterate()
            if not 0 < path.gap < np.inf:
                return
            is_late, size = has_passed(deadline), max(path.objective, _AIM * first)
            if is_late or path.gap <= _CLEAR * size / len(block.y):
                model, duals, inside = path.face()
                block.offer(model)
                solve_face(block, model, duals, inside, path.scale)
                if not self._is_solved(block) and (is_late or path.gap <= _PROMISING * block.gap):
                    block.bound(path.duals)
            yield
            if path.gap <= _EXHAUSTED * size:
                return
