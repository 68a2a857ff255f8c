"""What the programs of the losses share."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from ...._typing import Array
from ...linear import Tolerance
from ...problem import Problem
from ..driver import Program

#: The iterations end when they promise less than this share of the objective, or after so many
#: that have not lowered it.
_SETTLED, _PATIENCE = 1e-11, 50


class Iterate(NamedTuple):
    x: Array
    raw: Array
    intercept: Array
    loss: float
    objective: float


class PrimalStep(NamedTuple):
    """Of the variables, the raw predictions and the intercept."""

    x: Array
    raw: Array
    intercept: Array


class LossProgram(Program):
    """It starts from zero, and the objective may rise on its way, so only its best point is kept.

    `gap` is its estimate of the decrease that is left. `tolerance` is that of each step's solve.
    """

    #: About what a whole solve costs, in steps of Newton's method.
    cost: ClassVar[float]
    patience = np.inf  # it goes by the objective instead

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        self.problem, self.tolerance = problem, tolerance
        datafit = self.datafit = problem.composite
        self.penalty, self.centred = problem.penalty, datafit.design.intercept
        self.first_objective = self.least = problem.objective(self.penalty)
        zeros = np.zeros(datafit.size), np.zeros(datafit.raw.shape), np.zeros(datafit.width)
        self.now = self._at(*zeros)
        self.best: Iterate | None = None
        self.best_iteration = self.inner_iterations = 0

    @staticmethod
    def is_urgent(problem: Problem) -> bool:
        """Whether one damped step shows that Newton's method will be slow."""
        return False

    def is_finished(self, iteration: int, is_last: bool) -> bool:
        if self.now.objective < self.least:
            self.least, self.best, self.best_iteration = self.now.objective, self.now, iteration
        return iteration >= self.best_iteration + _PATIENCE or not self.gap > _SETTLED * self.least

    def store_best(self) -> None:
        """Move the problem there, if its objective is the lower.

        A barrier keeps each variable from zero. So those that a coordinate step would put there are
        set to zero. Tapia's indicator is no guide here, since the last steps are inexact.
        """
        datafit, best = self.datafit, self.best
        if best is None:
            return
        self._move_to(best.x, best.intercept)
        if not self.penalty.smooth:
            curvatures = datafit.hessian_of(datafit.matrix, datafit.point).diagonal
            stepped = self.penalty.prox(best.x, datafit.gradient(), curvatures)
            self._move_to(np.where(stepped == 0, 0.0, best.x), best.intercept)
            # After a solve that is cut off, the zeros may cost more than it has gained.
            if not self.problem.objective(self.penalty) < self.first_objective:
                self._move_to(best.x, best.intercept)

    def _move_to(self, x: Array, intercept: Array) -> None:
        self.problem.x[:] = x
        self.datafit.move_to(x)
        self.datafit.b = intercept

    def _at(self, x: Array, raw: Array, intercept: Array) -> Iterate:
        loss = self.datafit.loss.evaluate(raw, intercept).value[0]
        return Iterate(x, raw, intercept, loss, loss + self.penalty.value(x))

    def _after(self, length: float, step: PrimalStep) -> Iterate:
        now = self.now
        x, raw = now.x + length * step.x, now.raw + length * step.raw
        return self._at(x, raw, now.intercept + length * step.intercept)
