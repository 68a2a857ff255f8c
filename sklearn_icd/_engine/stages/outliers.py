"""The stage that solves a problem without its huge entries: see `presolve.outliers`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..base.log import Method
from ..base.numerics import EPSILON
from ..base.status import Status
from ..presolve.outliers import outlier_reductions
from ..problem import Problem
from .base import SolveState, Stage, StageResult

#: The share of the objective that clipping huge entries may add to the gap.
_CLIPPING_SHARE = 1e-6


@dataclass(frozen=True, kw_only=True)
class OutlierRemoval(Stage):
    """Solves each reduced problem in turn, and keeps the first point that suits the true loss."""

    method: Method = Method.OUTLIER_REMOVAL
    reason: str = "huge entries of X have stalled the fit"
    after: tuple[Status, ...] = (Status.STALLED, Status.ILL_CONDITIONED)
    stages_for: Callable[[Problem], Sequence[Stage]]

    def run(self, state: SolveState) -> StageResult | None:
        problem, monitor = state.problem, state.monitor
        datafit, x, before, count = problem.linear_model, problem.x, monitor.certificate, 0
        for reduction in outlier_reductions(datafit, x):
            count += 1
            reduced = Problem(datafit.variant(reduction), problem.penalty, x, problem.scale)
            with state.log.within("without the huge entries"):
                status = state.solve_reduced(reduced, self.stages_for(reduced))
            b = reduced.linear_model.intercept(x)
            added = datafit.one_pass(partial(reduction.added_gap, x, b))[0].item()
            share = max(monitor.tol, EPSILON if reduction.drops else _CLIPPING_SHARE)
            objective = min(before.objective, monitor.certificate.objective)
            if monitor.interrupted or added <= share * objective:
                datafit.move_to(x)
                datafit.b = b
                monitor.certificate.gap += added
                return StageResult(status, count)
            x[:] = reduction.x
        if count or state.status == Status.ILL_CONDITIONED:
            return StageResult(Status.UNSOLVED, count)
        return None
