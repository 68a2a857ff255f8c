"""The stage that solves a wide problem under a plain ridge in the row space of its matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.log import Method
from ..base.numerics import USUAL_ROUNDING
from ..base.status import Status
from ..datafits import Composite, Design
from ..linear.row_space import RowSpace
from ..penalties import Separable
from ..problem import Problem
from .base import SolveState, Stage, StageResult


@dataclass(frozen=True, kw_only=True)
class RowSpaceRotation(Stage):
    """The solution lies in that space, and an orthonormal basis of it keeps the ridge as it is.

    The rotated problem has as many features as there are rows, with no null space to slow its steps
    or spoil its certificate. Its gap holds for the user's problem once the difference between the
    two objectives is added.
    """

    method: Method = Method.ROW_SPACE
    reason: str = "X is wide, and the ridge is weak beside some columns"
    stages_for: Callable[[Problem], Sequence[Stage]]

    def run(self, state: SolveState) -> StageResult | None:
        problem, monitor = state.problem, state.monitor
        datafit, ridge = problem.composite, float(problem.penalty.ridge[0])
        (n_rows, n_features), width = datafit.matrix.shape, datafit.width
        space = RowSpace(datafit.design.hessian, np.ones(n_features), np.ones(n_rows, bool))
        if not space.reduced.size:
            return None
        design = Design(space.reduced, datafit.loss.bound, datafit.design.intercept)
        z = space.coordinates(problem.x.reshape(-1, width))
        penalty = Separable(z.size, 0.0, ridge, width=width)
        rotated = Problem(Composite(design, datafit.loss), penalty, z.ravel(), problem.scale)

        def rotate_back() -> None:
            problem.x[:] = space.point(rotated.x.reshape(-1, width)).ravel()
            datafit.move_to(problem.x)
            if design.intercept:
                shifts = rotated.composite.raw.mean(axis=0) - datafit.raw.mean(axis=0)
                datafit.b = rotated.composite.b + shifts

        with monitor.watching(rotated.x, rotate_back), state.log.within("in the row space"):
            status = state.solve_reduced(rotated, self.stages_for(rotated))
        rotate_back()
        problem.resumed, last = True, monitor.certificate
        objective = datafit.value()[0] + problem.penalty.value(problem.x)
        added = max(objective - last.objective, 0.0)
        monitor.certificate = replace(last, gap=last.gap + added, gradient=datafit.gradient())
        if status == Status.CONVERGED and added > max(
            last.target - last.gap, USUAL_ROUNDING * objective
        ):
            status = Status.UNSOLVED
        return StageResult(status)
