"""The stages on a nonsmooth loss: exact updates of one block, or the method of multipliers."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import cast

import numpy as np

from ..._typing import Array
from ..base.budget import can_factorise
from ..base.cost_model import DENSE_ORDER
from ..base.numerics import USUAL_ROUNDING
from ..base.status import Status
from ..certificates.base import Certifier
from ..certificates.certificate import Certificate
from ..loop.assemble import loop_parts
from ..loop.hand_over import HandOver
from ..loop.loop import Solver
from ..loop.monitor import Monitor
from ..loop.selectors import block_selector
from ..nonsmooth.bounds import NonsmoothProblem, PrimalDualBounds
from ..nonsmooth.exact import NonsmoothUpdate
from ..nonsmooth.multipliers import AugmentedLagrangian
from ..problem import Problem
from ..updates.base import PythonUpdate
from .base import Descent, MakeCertifier, SolveState

#: The interior-point method counts as so many epochs of the method of multipliers. It often costs
#: fewer, but the block updates are what the user asked for.
_INTERIOR_EPOCHS = 500.0
#: A fit stalls if so many epochs have not narrowed the gap to this share. The dual bound moves only
#: between subproblems, so without that method to turn to, so many of those must have ended too.
_PATIENT_EPOCHS, _NARROWING, _PATIENT_SUBPROBLEMS = 200, 0.9, 10


class _BoundsCertifier(Certifier):
    """Of the best model, whatever the problem's point."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.bounds = cast(NonsmoothProblem, problem).bounds

    def issue(self, gradient: Array, residual: float, is_idle: bool) -> Certificate:
        """Where no progress is made, a small gap is put down to rounding."""
        bounds = self.bounds
        best, gap = bounds.best, bounds.gap
        target = bounds.allowed(max(self.tol, USUAL_ROUNDING * is_idle), is_idle)
        return Certificate(
            best.objective, gap, gap, target, residual, -1.0, gradient, np.zeros(1), self.noise()
        )


class _ExactCertifier(_BoundsCertifier):
    update: NonsmoothUpdate

    def __call__(self) -> Certificate:
        found = self.issue(self.bounds.gradient, self.bounds.gap, self.update.repeats > 0)
        if self.update.repeats > 1:
            found.status = Status.STALLED
        return found


@dataclass(frozen=True, kw_only=True)
class ExactNonsmooth(Descent):
    """One block holds all that matters, and is minimised exactly."""

    certifier: MakeCertifier = _ExactCertifier

    def solver(self, state: SolveState, certifier: Certifier) -> Solver:
        problem, settings = cast(NonsmoothProblem, state.problem), self.settings
        bounds, loss = problem.bounds, problem.bounds.loss
        problem.x[:] = bounds.best.x
        mean_square = -loss.low * loss.high if bounds.intercept else max(-loss.low, loss.high) ** 2
        reach = np.sqrt(mean_square * loss.total * problem.datafit.diagonal)
        update = NonsmoothUpdate(bounds, problem.x, reach, settings.tol, state.monitor.budget)
        cast(_ExactCertifier, certifier).update = update
        state.per_epoch = state.per_epoch or 1
        return Solver(problem, settings, block_selector(problem, settings), PythonUpdate(update))


def interior_epochs(bounds: PrimalDualBounds) -> float:
    """What an `ExactNonsmooth` stage counts for, in epochs of the method of multipliers.

    A large factor is expensive, unless the model can interpolate the rows. Then epochs are too.
    """
    n_rows, n_columns = bounds.matrix.shape
    if bounds.fits_in_memory:
        return _INTERIOR_EPOCHS
    if not can_factorise(min(n_rows, n_columns)):
        return np.inf
    return _INTERIOR_EPOCHS * (1 if n_rows <= n_columns else (n_columns / DENSE_ORDER) ** 3)


class _MultipliersHandOver(HandOver):
    """Work is counted in epochs. Sweeps are slow on the last digits of a linear program."""

    def __init__(self, monitor: Monitor, cost: float) -> None:
        super().__init__()
        self.monitor, self.cost = monitor, cost
        self.best_gap, self.narrowed_at, self.idle_subproblems = np.inf, 0, 0
        self.patience = 0 if cost == _INTERIOR_EPOCHS else _PATIENT_SUBPROBLEMS

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        if gap < _NARROWING * self.best_gap:
            self.best_gap, self.narrowed_at, self.idle_subproblems = gap, self.monitor.epochs, 0
        return self.is_due(self.monitor.epochs, gap, target)

    @property
    def has_stalled(self) -> bool:
        is_idle = self.monitor.epochs - self.narrowed_at >= _PATIENT_EPOCHS
        return is_idle and self.idle_subproblems >= self.patience


class _SubproblemCertifier(_BoundsCertifier):
    """It also ends the loop, as STALLED, when the subproblem has been solved well enough."""

    lagrangian: AugmentedLagrangian
    hand_over: _MultipliersHandOver
    is_over = False

    def __call__(self) -> Certificate:
        lagrangian, hand_over = self.lagrangian, self.hand_over
        model, gradient, residual = lagrangian.evaluate()
        self.is_over = lagrangian.is_over(residual)
        if self.is_over:
            lagrangian.finish(model)
        found = self.issue(gradient, residual, hand_over.has_stalled or lagrangian.is_narrowest)
        if hand_over(found.gap, found.target, found.objective):
            found.status = Status.SLOW
        elif self.is_over or hand_over.has_stalled:
            found.status = Status.STALLED
        return found


@dataclass(frozen=True, kw_only=True)
class MethodOfMultipliers(Descent):
    """Any block updates, on one smoothed subproblem after another."""

    certifier: MakeCertifier = _SubproblemCertifier
    #: That of the `ExactNonsmooth` stage that follows, in epochs; infinite if none does.
    next_cost: float

    def minimise(self, state: SolveState) -> Status:
        monitor, settings = state.monitor, self.settings
        lagrangian = AugmentedLagrangian(
            cast(NonsmoothProblem, state.problem).bounds, state.problem
        )
        hand_over = _MultipliersHandOver(monitor, self.next_cost)
        for index in count():
            problem = lagrangian.problem
            certifier = cast(_SubproblemCertifier, self.certifier(problem, settings.tol))
            certifier.lagrangian, certifier.hand_over = lagrangian, hand_over
            parts = loop_parts(problem, settings)
            state.per_epoch = parts.selector.per_epoch
            Solver(problem, settings, *parts).minimise(certifier, monitor, index > 0)
            if monitor.status != Status.STALLED or hand_over.has_stalled:
                break
            hand_over.idle_subproblems += 1
            if not certifier.is_over:
                lagrangian.finish(lagrangian.evaluate()[0])
        return monitor.status
