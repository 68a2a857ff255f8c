"""When a detour is taken, and what is kept of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ...linear import Tolerance
from ...linear.limits import has_passed
from ...problem import Problem

#: The steps end when they promise less than this share of the objective; after so many that have
#: not lowered it; and after so many in all.
_SETTLED, _PATIENCE, _MOST_STEPS = 1e-11, 50, 200


class Iterate(NamedTuple):
    x: Array
    raw: Array
    intercept: Array
    loss: float
    objective: float
    #: A mask of the variables that only a barrier keeps from zero.
    zeros: Array | None = None


class Detour(ABC):
    """A `DetouringUpdate`'s. It starts from zero, and the objective may rise on its way, so only
    its best point is kept. It is taken once for each strength of the penalty."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.datafit, self.penalty = problem, problem.composite, problem.penalty
        self.centred = self.datafit.design.intercept
        #: A measure of the penalty, and Newton's steps that were cut short under it.
        self.strength, self.cuts, self.cuts_told = np.nan, 0, 0
        self.iterations = 0

    @abstractmethod
    def _cuts_allowed(self) -> int:
        """The detour follows the last of these."""

    @abstractmethod
    def _steps(self, start: Iterate, tolerance: Tolerance) -> Iterator[tuple[Iterate, float]]:
        """Yield each point, with the decrease that is left by the method's own estimate."""

    def has_come_nearer(self) -> bool:
        """Whether it is still ahead, and several steps were cut short since this was last asked."""
        before, self.cuts_told = self.cuts_told, self.cuts
        return before + 1 < self.cuts < self._cuts_allowed()

    def __call__(self, tolerance: Tolerance) -> int:
        """Return the inner iterations."""
        strength = self.penalty.value(np.ones(self.penalty.size))
        self.cuts = self.cuts + 1 if strength == self.strength else 1
        self.strength, self.iterations = strength, 0
        if self.cuts == self._cuts_allowed():
            self._descend(tolerance)
        return self.iterations

    @np.errstate(all="ignore")  # a step that overflows is not the best
    def _descend(self, tolerance: Tolerance) -> None:
        datafit, x = self.datafit, self.problem.x
        before = least = datafit.value()[0] + self.penalty.value(x)
        best, best_at = None, 0
        start = self._at(np.zeros(len(x)), np.zeros(datafit.raw.shape), np.zeros(datafit.width))
        for count, (now, left) in enumerate(self._steps(start, tolerance), 1):
            if now.objective < least:
                least, best, best_at = now.objective, now, count
            spent = count >= min(best_at + _PATIENCE, _MOST_STEPS)
            if spent or not left > _SETTLED * least or has_passed(tolerance.deadline):
                break
        if best is not None and best.zeros is not None:
            point = np.where(best.zeros, 0.0, best.x)
            best = self._at(
                point, datafit.matrix.dot(point.reshape(-1, datafit.width)), best.intercept
            )
        if best is not None and best.objective < before:
            x[:] = best.x
            datafit.move_to(x)
            datafit.b = best.intercept

    def _at(self, x: Array, raw: Array, intercept: Array) -> Iterate:
        loss = self.datafit.loss.evaluate(raw, intercept).value[0]
        return Iterate(x, raw, intercept, loss, loss + self.penalty.value(x))

    def _after(
        self, now: Iterate, length: float, t: Array, product: Array, shift: Array
    ) -> Iterate:
        """For steps of the variables, the raw predictions and the intercept."""
        x, raw = now.x + length * t, now.raw + length * product
        return self._at(x, raw, now.intercept + length * shift)
