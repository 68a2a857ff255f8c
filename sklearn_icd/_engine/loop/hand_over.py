"""The one rule by which a stage gives way to the next."""

from __future__ import annotations

from abc import ABC, abstractmethod
from math import inf, log

from ..base.cost_model import BREAK_EVEN_SHARE, ROUND_COST, VARIABLE_COST
from ..inner.work import WorkCounter
from ..problem import Problem

#: A stage that has cost this multiple of the next one's cost ends, whatever its rate.
_OVERDUE = 2.0


class HandOver(ABC):
    """A stage ends when its measured rate predicts more work than the next stage costs.

    An early rate means little, so a stage may first spend a share of that cost. As in the
    ski-rental problem, the total is then within a small multiple of the better choice's. A subclass
    says how its stage's work is measured.
    """

    #: The estimated cost of the next stage, in the unit of that work.
    cost: float

    def __init__(self) -> None:
        #: The work and the least gap so far, at each certificate.
        self.record: list[tuple[float, float]] = []

    @abstractmethod
    def __call__(self, gap: float, target: float, objective: float) -> bool:
        """Whether the stage ends at a certificate with these figures."""

    def restart(self) -> None:
        """The stage begins again, under the next penalty of a path."""
        self.record.clear()

    def is_due(
        self,
        spent: float,
        gap: float,
        target: float,
        trial_share: float = BREAK_EVEN_SHARE,
        slowdown: float = 1.0,
    ) -> bool:
        """After the work `spent`. The rate is expected to fall by the factor `slowdown`."""
        self.record.append((spent, min(gap, self.record[-1][1]) if self.record else gap))
        if spent == self.record[0][0] or spent < trial_share * self.cost or self.cost == inf:
            return False
        return spent >= _OVERDUE * self.cost or slowdown * self._work_left(target) >= self.cost

    def _work_left(self, target: float) -> float:
        """At the linear rate of convergence of the second half of the work so far."""
        spent, gap = self.record[-1]
        earlier = [entry for entry in self.record if entry[0] <= spent / 2] or self.record[:1]
        spent_then, gap_then = earlier[-1]
        if not gap_then > gap > target > 0:
            return inf
        return (spent - spent_then) * log(gap / target) / log(gap_then / gap)


class SweepsHandOver(HandOver):
    """Work is counted in the units of the cost model. It also limits the work of each round."""

    def __init__(self, problem: Problem, cost: float) -> None:
        super().__init__()
        self.problem, self.cost, self.counter = problem, cost, WorkCounter()
        self.round_cost = (
            ROUND_COST + 2 * problem.datafit.cost + VARIABLE_COST * problem.datafit.size
        )

    def restart(self) -> None:
        super().restart()
        self.counter.spent, self.counter.limit = 0.0, self.cost

    def _work_left(self, target: float) -> float:
        predicted, self.counter.predicted = self.counter.predicted, 0.0
        return max(super()._work_left(target), predicted)

    def count_round(self, first_share: float) -> float:
        """Return the work so far. The next round may double it, or spend this share of the cost."""
        spent = self.counter.spent = self.counter.spent + self.round_cost
        self.counter.limit = spent + max(first_share * self.cost, spent)
        return spent
