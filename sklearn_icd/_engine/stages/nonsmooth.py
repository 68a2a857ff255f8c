"""The loop on a loss with a breakpoint: exact updates of one block, or any others in stages."""

from __future__ import annotations

from itertools import count

import numpy as np

from ..._typing import Array
from ..base.numerics import USUAL_ROUNDING
from ..certificates.base import Certifier
from ..certificates.certificate import Certificate
from ..loop.assemble import planned_parts
from ..loop.loop import Solver
from ..loop.monitor import Monitor
from ..loop.selectors import block_selector
from ..loop.settings import Plan
from ..nonsmooth.bounds import PrimalDualBounds
from ..nonsmooth.exact import NonsmoothUpdate
from ..nonsmooth.multipliers import Stages
from ..planning.resolve import updates_loss_exactly
from ..problem import Problem
from ..updates.base import PythonUpdate

#: Stages are slow if they have not narrowed the gap to this share in so many epochs.
_NARROWED, _SLOW_EPOCHS = 0.1, 200
#: Where no factor has room, they go on while they narrow it to this share.
_STILL_NARROWING = 0.9


class _BoundsCertifier(Certifier):
    """Of the best model, whatever the problem's point."""

    def __init__(self, problem: Problem, tol: float, bounds: PrimalDualBounds) -> None:
        super().__init__(problem, tol)
        self.bounds = bounds

    def issue(self, gradient: Array, residual: float, is_idle: bool) -> Certificate:
        """Where no progress is made, a small gap is put down to rounding."""
        bounds = self.bounds
        best, gap = bounds.best, bounds.gap
        target = bounds.allowed(max(self.tol, USUAL_ROUNDING * is_idle))
        return Certificate(
            best.objective, gap, gap, target, residual, -1.0, gradient, np.zeros(1), self.noise()
        )


class _ExactCertifier(_BoundsCertifier):
    update: NonsmoothUpdate

    def __call__(self) -> Certificate:
        found = self.issue(self.bounds.gradient, self.bounds.gap, self.update.repeats > 0)
        found.obstructed = self.update.repeats > 1
        return found


class _Crossover:
    """Sweeps crawl on the last digits of a linear program. Then exact updates find its vertex."""

    def __init__(self, update: NonsmoothUpdate, monitor: Monitor) -> None:
        self.update, self.monitor, self.gap, self.since = update, monitor, np.inf, 0
        #: Whether nothing is left to try.
        self.is_done = False

    def __call__(self) -> None:
        bounds, monitor = self.update.whole, self.monitor
        if bounds.gap < (_NARROWED if bounds.has_room else _STILL_NARROWING) * self.gap:
            self.gap, self.since = bounds.gap, monitor.epochs
        if monitor.epochs - self.since < _SLOW_EPOCHS:
            return
        while bounds.has_room and not bounds.is_within(monitor.tol) and self.update.repeats < 2:
            self.update.minimise(np.arange(bounds.penalty.size), monitor.deadline)
        self.is_done = not monitor.is_late


class _StageCertifier(_BoundsCertifier):
    """A certificate that ends its stage is `obstructed`."""

    stages: Stages
    crossover: _Crossover
    is_over = False

    def __call__(self) -> Certificate:
        model, gradient, residual = self.stages.look()
        self.is_over = self.stages.is_over(residual)
        if self.is_over:
            self.stages.finish(model)
        self.crossover()
        found = self.issue(gradient, residual, self.crossover.is_done or self.stages.is_narrowest)
        found.obstructed = self.is_over or self.crossover.is_done
        return found


def minimise_nonsmooth(
    problem: Problem, plan: Plan, monitor: Monitor, bounds: PrimalDualBounds
) -> None:
    """The result is the bounds's best model. `problem` has the loss with a breakpoint of width
    1."""
    loss, is_exact = bounds.loss, updates_loss_exactly(problem, plan)
    mean_square = -loss.low * loss.high if bounds.intercept else max(-loss.low, loss.high) ** 2
    reach = np.sqrt(mean_square * loss.total * problem.datafit.diagonal)
    update = NonsmoothUpdate(bounds, problem.x if is_exact else problem.x.copy(), reach, plan.tol)
    if not is_exact:
        _in_stages(Stages(bounds, problem), plan, monitor, _Crossover(update, monitor))
        return
    certifier = _ExactCertifier(problem, plan.tol, bounds)
    certifier.update = update
    parts = block_selector(problem, plan), PythonUpdate(update)
    Solver(problem, plan, *parts).minimise(certifier, monitor)


def _in_stages(stages: Stages, plan: Plan, monitor: Monitor, crossover: _Crossover) -> None:
    for stage in count():
        problem = stages.problem
        certifier = _StageCertifier(problem, plan.tol, stages.bounds)
        certifier.stages, certifier.crossover = stages, crossover
        Solver(problem, plan, *planned_parts(problem, plan)).minimise(certifier, monitor, stage > 0)
        if monitor.converged or monitor.interrupted or crossover.is_done:
            return
        if monitor.is_spent:
            monitor.stalled, monitor.timed_out = False, monitor.is_late
            return
        if not certifier.is_over:
            stages.finish(stages.look()[0])
