"""The loop on a linear SVM's dual: sweeps, and an interior-point method where those crawl."""

from __future__ import annotations

from functools import partial
from math import inf, log

from ..._typing import Array
from ..base.cost_model import MARGIN_ROUNDS, ROUND_COST, VARIABLE_COST
from ..certificates.dual import WatchedCertifier
from ..certificates.paired import PairedCertifier
from ..inner.work import WorkCounter
from ..interior.costs import interior_costs
from ..loop.assemble import Listeners, minimise, planned_parts
from ..loop.monitor import Monitor
from ..loop.settings import Plan
from ..planning.resolve import turned_to_interior
from ..problem import Problem
from ..selection.working_set import margin_set_size

#: Shares of the cost. A first round ends at the first. Sweeps get the second while they lower the
#: gap below the objective, and the third while their face is small enough for exact steps. After
#: the last they end whatever their outlook.
_TRIAL, _RENT, _RENT_ON_FACE, _OVERDUE = 0.05, 0.15, 0.3, 2.0
#: A face with more samples for each dimension of the data is too large for exact steps.
_CROWDED = 2.0
#: A gap of more than so many objectives falls ever more slowly. The outlook is raised in
#: proportion, by this factor at most.
_FAR = 4.0


class _Turn:
    """Says, at each certificate of the sweeps, whether they would cost more than the other way."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.budget, datafit = problem, WorkCounter(), problem.composite
        self.cost_of = interior_costs(datafit.matrix, datafit.width)
        self.round_cost = ROUND_COST + 2 * datafit.cost + VARIABLE_COST * datafit.size
        #: The work and the least gap so far, at each certificate.
        self.record: list[tuple[float, float]] = []
        self.cost_of_all = self.cost_of(problem.penalty.n_units)
        self.cost = inf

    def __call__(self, gap: float, target: float, objective: float, n_near: int) -> bool:
        self.budget.spent += self.round_cost
        spent, problem = self.budget.spent, self.problem
        self.cost = self.cost_of_all
        if (count := margin_set_size(problem, n_near)) < problem.penalty.n_units:
            self.cost = min(self.cost, MARGIN_ROUNDS * self.cost_of(count))
        self.record.append((spent, min(gap, self.record[-1][1]) if self.record else gap))
        self.budget.limit = spent + max(_TRIAL * self.cost, spent)
        if len(self.record) == 1 or self.cost == inf:
            return False
        outlook, rent = self._outlook(target), _RENT_ON_FACE
        if n_near > _CROWDED * problem.composite.matrix.n_rows:
            objectives = gap / (abs(objective) or gap)
            outlook *= min(max(objectives / _FAR, 1.0), _FAR)
            rent = _RENT if objectives < 1 else 0.0
        return spent >= _OVERDUE * self.cost or (spent >= rent * self.cost and outlook >= self.cost)

    def _outlook(self, target: float) -> float:
        """The work to the target, at the rate of the second half of the work so far."""
        spent, gap = self.record[-1]
        earlier = [entry for entry in self.record if entry[0] <= spent / 2] or self.record[:1]
        then, gap_then = earlier[-1]
        if not gap_then > gap > target > 0:
            return inf
        return (spent - then) * log(gap / target) / log(gap_then / gap)


def minimise_dual(problem: Problem, plan: Plan, monitor: Monitor) -> tuple[Array, Array]:
    """Return the model, and the gradient that goes with it."""
    datafit = problem.composite
    if plan.inner_solver != "interior-point":
        turn = _Turn(problem) if plan.inner_solver == "adaptive" else None
        parts = partial(planned_parts, listeners=Listeners(budget=turn.budget if turn else None))
        minimise(problem, plan, WatchedCertifier(problem, plan.tol, turn), monitor, parts)
        # A gap that the sweeps put down to rounding is worth the other method too.
        unmet = monitor.certificate.error > monitor.certificate.target
        ended = (monitor.stalled or monitor.converged) and not monitor.interrupted
        if not (turn and turn.cost < inf and unmet and ended):
            return datafit.raw, datafit.gradient()
        plan = turned_to_interior(problem, plan)
    certifier = PairedCertifier(problem, plan.tol)
    parts = partial(planned_parts, listeners=Listeners(report=certifier.report))
    minimise(problem, plan, certifier, monitor, parts)
    return certifier.model, certifier.gradient
