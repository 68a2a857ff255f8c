"""The stages on a linear SVM's dual: coordinate sweeps, and the interior-point method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import cast

from ..base.cost_model import MARGIN_ROUNDS
from ..base.log import Method
from ..base.status import Status
from ..certificates.base import Certifier
from ..certificates.dual import DualCertifier
from ..certificates.paired import PairedCertifier
from ..loop.assemble import Listeners, Parts, loop_parts
from ..loop.hand_over import HandOver, SweepsHandOver
from ..problem import Problem
from ..selection.working_set import margin_set_size
from .base import Descent, MakeCertifier, SolveState, StageResult

#: Shares of the interior-point method's cost. The first round of sweeps ends at the first. Sweeps
#: get the second as a trial if their gap is below the objective, and the third if their active
#: set is small enough for exact steps.
_FIRST_ROUND, _TRIAL, _TRIAL_ON_FACE = 0.05, 0.15, 0.45
#: An active set with more samples for each dimension of the data is too large for exact steps.
_DEGENERATE = 2.0
#: A gap of more than so many objectives falls ever more slowly. The predicted work is raised in
#: proportion, by this factor at most.
_FAR = 4.0
#: If most samples are still near the margin at this relative gap, the model nearly interpolates
#: them. What is left may be a linear program, which the sweeps' gains show before the gap does.
_NEARLY_FITTED = 1e-3
#: In rounds of the interior-point method: what the primal of a squared loss counts for, and what
#: giving up with a warning does.
_PRIMAL_ROUNDS, _WARNING_ROUNDS = 10.0, 50.0


class _DualHandOver(SweepsHandOver):
    def __init__(
        self, problem: Problem, certifier: DualCertifier, cost_of: Callable[[int], float]
    ) -> None:
        super().__init__(problem, cost_of(problem.penalty.n_units))
        self.certifier, self.cost_of, self.cost_of_all = certifier, cost_of, self.cost

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        problem, n_near = self.problem, self.certifier.count_near_margin()
        self.cost, self.counter.horizon = self.cost_of_all, inf
        if (count := margin_set_size(problem, n_near)) < problem.penalty.n_units:
            self.cost = min(self.cost, MARGIN_ROUNDS * self.cost_of(count))
        spent = self.count_round(_FIRST_ROUND)
        if n_near <= _DEGENERATE * problem.composite.matrix.n_rows:
            return self.is_due(spent, gap, target, _TRIAL_ON_FACE)
        relative_gap = gap / (abs(objective) or gap)
        if count == problem.penalty.n_units and relative_gap < _NEARLY_FITTED:
            self.counter.horizon = self.cost
        slowdown = min(max(relative_gap / _FAR, 1.0), _FAR)
        is_on_trial = relative_gap < 1 and not self.counter.predicted
        return self.is_due(spent, gap, target, _TRIAL * is_on_trial, slowdown)


class _RoundsHandOver(HandOver):
    """One round of the interior-point method is nearly exact, unless rounding errors spoil it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.cost = _PRIMAL_ROUNDS if problem.penalty.ridge.any() else _WARNING_ROUNDS

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        return self.is_due(len(self.record), gap, target)


@dataclass(frozen=True, kw_only=True)
class DualSweeps(Descent):
    """Block descent that gives way to the interior-point method where that would cost less."""

    certifier: MakeCertifier = DualCertifier
    #: From a number of samples to the cost of that method on them.
    next_cost: Callable[[int], float]

    def parts(self, state: SolveState, certifier: Certifier) -> Parts:
        hand_over = _DualHandOver(state.problem, cast(DualCertifier, certifier), self.next_cost)
        parts = loop_parts(state.problem, self.settings, Listeners(counter=hand_over.counter))
        return parts._replace(hand_over=hand_over)


@dataclass(frozen=True, kw_only=True)
class DualInteriorPoint(Descent):
    """The loop with the interior-point method as its inner solver, which also gives the model."""

    certifier: MakeCertifier = PairedCertifier

    def parts(self, state: SolveState, certifier: Certifier) -> Parts:
        report = cast(PairedCertifier, certifier).report
        parts = loop_parts(state.problem, self.settings, Listeners(report=report))
        is_fallback = self.method == Method.INTERIOR_POINT
        return parts._replace(hand_over=_RoundsHandOver(state.problem) if is_fallback else None)

    def run(self, state: SolveState) -> StageResult | None:
        if state.status != Status.UNSOLVED:
            # A gap that the sweeps have put down to rounding is worth this method too.
            last = state.monitor.certificate
            is_too_large = state.hand_over is not None and state.hand_over.cost == inf
            if last.error <= last.target or is_too_large:
                return None
        return super().run(state)
