"""The certificate of a linear SVM whose model is kept beside its dual variables."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..base.numerics import USUAL_ROUNDING
from ..base.status import Status
from ..hessians.gram_data import rounding_of_sums
from ..problem import PrimalPoint, Problem
from .base import Certifier
from .certificate import MARGIN, Certificate

#: A round that leaves more than this share of a gap near rounding level has shown that it is there.
_STUCK = 0.5
#: Below this relative gap a larger model is tried too: by this share of tol, or at least by this.
_NEAR, _INFLATION, _LEAST_INFLATION = 0.1, 0.1, 1e-12
#: The fit gives up after so many rounds that gain less than the target, with a gap above |F|.
_HOPELESS_ROUNDS = 10


class PairedCertifier(Certifier):
    """For f(x) = |A x|^2 / 2 + linear.x, whose primal solution is A x.

    That sum cancels in proportion to a column's unit, and the margins multiply its error by the
    unit again. So an inner solver may `report` a better model. Any model w has a duality gap with
    x, in which `|w - A x|^2 / 2` is the only new term.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.dual = problem.composite
        #: The model for the next certificate.
        self.reported: Array | None = None
        self.last_gap = self.last_objective = np.inf
        self.idle_rounds = 0

    def report(self, product: Array | None) -> None:
        """The model's step that goes with the step which x is about to take."""
        raw = self.dual.raw
        self.reported = None if product is None else raw + product[: len(raw)].reshape(raw.shape)

    def __call__(self) -> Certificate:
        dual, x = self.dual, self.problem.x
        dual.move_to(x)
        if self.reported is not None:
            self._forgive_rounding(self.reported)
        elif self.problem.primal is not None:
            self._forgive_rounding(self.problem.primal.model)
        objective = dual.total(x) + self.penalty.value(x)
        target = max(self.tol * abs(objective), self.problem.negligible_gap)
        model = dual.raw.copy() if self.reported is None else self.reported
        gradient = dual.pull_back(model)
        gap = self._gap(model, gradient)
        if target < gap < _NEAR * abs(objective):
            # A margin that rounding leaves just below 1 costs C times its shortfall.
            larger = model * (1 + max(_INFLATION * self.tol, _LEAST_INFLATION))
            its_gradient = dual.pull_back(larger)
            if (its_gap := self._gap(larger, its_gradient)) < gap:
                model, gradient, gap = larger, its_gradient, its_gap
        if (best := self.problem.primal) is not None and (its_gap := self._gap(*best)) < gap:
            (model, gradient), gap = best, its_gap  # a solve that fails must not lose it
        self.problem.primal = PrimalPoint(model, gradient)
        floor = USUAL_ROUNDING * abs(objective) if gap > _STUCK * self.last_gap else -1.0
        self.last_gap, enough = gap, np.array([MARGIN * target])
        is_idle = gap > abs(objective) and self.last_objective - objective < target
        self.idle_rounds, self.last_objective = (self.idle_rounds + 1) * is_idle, objective
        found = Certificate(objective, gap, gap, target, gap, floor, gradient, enough, self.noise())
        if self.idle_rounds >= _HOPELESS_ROUNDS:
            found.status = Status.STALLED
        return found

    def _forgive_rounding(self, model: Array) -> None:
        """Move A x towards the model as far as rounding the data could, which matters only for a
        column in huge units. The certificate then holds for such data."""
        dual, x = self.dual, self.problem.x
        slack = rounding_of_sums(dual.matrix.T, x.reshape(-1, dual.width))
        distance = model - dual.raw
        dual.raw[:] = model - (distance - np.clip(distance, -slack, slack))
        dual.b = dual.b  # which discards what has been derived from it

    def _gap(self, model: Array, gradient: Array) -> float:
        margins = self.penalty.assess(self.problem.x, gradient, self.dual.diagonal)["gap"]
        return margins + 0.5 * float(np.sum((model - self.dual.raw) ** 2))
