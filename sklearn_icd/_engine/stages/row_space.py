"""The stage that solves a problem in a basis of the row space of its matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..base.log import Method
from ..base.numerics import USUAL_ROUNDING, WORST_ROUNDING
from ..base.status import Status
from ..presolve.rotation import ROTATION_REASON, Rotation
from ..problem import Problem
from .base import SolveState, Stage, StageResult


@dataclass(frozen=True, kw_only=True)
class RowSpaceRotation(Stage):
    """See `Rotation`."""

    method: Method = Method.ROW_SPACE
    reason: str = ROTATION_REASON
    stages_for: Callable[[Problem], Sequence[Stage]]

    def run(self, state: SolveState) -> StageResult | None:
        problem, monitor, rotation = state.problem, state.monitor, Rotation(state.problem)
        datafit, rotated = problem.composite, rotation.rotated

        def move_back() -> None:
            rotation.move_back(rotated.x, rotated.composite.b)

        with monitor.watching(rotated.x, move_back), state.log.within("in the row space"):
            status = state.solve_reduced(rotated, self.stages_for(rotated))
        move_back()
        last = monitor.certificate
        objective, excess = rotation.objective_and_excess(problem.penalty, last.objective)
        monitor.certificate = replace(last, gap=last.gap + excess, gradient=datafit.gradient())
        allowed = max(last.target - last.gap, USUAL_ROUNDING * objective)
        allowed = max(allowed, min(rotation.rounding(objective), WORST_ROUNDING * objective))
        if status == Status.CONVERGED and excess > allowed:
            status = Status.UNSOLVED
        return StageResult(status)


@dataclass(frozen=True, kw_only=True)
class LateRotation(RowSpaceRotation):
    """For a fit that has stalled short of `tol`, even if rounding errors could explain that."""

    after: tuple[Status, ...] = (Status.STALLED, Status.CONVERGED)
    is_possible: Callable[[Problem], bool]

    def run(self, state: SolveState) -> StageResult | None:
        last = state.monitor.certificate
        falls_short = last.gap > max(last.target, USUAL_ROUNDING * last.objective)
        if not (falls_short and self.is_possible(state.problem)):
            return None
        result = super().run(state)
        return StageResult(Status.UNSOLVED) if result == StageResult(Status.STALLED) else result
