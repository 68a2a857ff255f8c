"""The stage that takes a multinomial problem to its solution by L-BFGS in float32."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.log import Method
from ..base.status import Status
from ..loop.hand_over import HandOver
from ..loop.settings import LoopSettings
from ..problem import Problem
from ..quasi_newton.lbfgs import LimitedMemory
from ..quasi_newton.softmax import Softmax
from .base import SolveState, Stage, StageResult

#: Below so many features, Newton's method has cheap factors for each class. Below this cost of a
#: product with X, the Python of the steps costs what they save.
_FEWEST, _LEAST_COST = 32, 2e5
#: The same cost on a path, where Newton's method takes only a few steps from a predicted start.
_LEAST_PATH_COST = 2e6
#: Newton's method counts as so many evaluations for each feature, and no more than so many in all.
_NEWTON_RATE, _NEWTON_EVALUATIONS = 0.75, 500.0
#: The share of `tol` that is aimed at, since the gap is only an estimate.
_GAP_SHARE = 0.5
#: float32 serves while no column's curvature exceeds its ridge by more than the first, and their
#: sizes are within the second of 1.
_CONDITION, _RANGE = 1e8, 1e15


def allows_quasi_newton(problem: Problem) -> bool:
    """A multinomial loss on dense columns, each with one positive ridge for all classes."""
    datafit, penalty = problem.datafit.composite, problem.penalty
    if datafit is None or not datafit.loss.has_probabilities or datafit.matrix.sparse:
        return False
    if not (penalty.smooth and penalty.polyhedral) or penalty.has_unpenalised:
        return False
    ridge = penalty.ridge.reshape(-1, datafit.width)
    return bool((ridge == ridge[:, :1]).all())


def quasi_newton_pays(problem: Problem, newton: LoopSettings) -> bool:
    """On many columns whose scales suit float32, where Newton's method would iterate too."""
    if newton.inner_solver != "cg" or not allows_quasi_newton(problem):
        return False
    datafit = problem.composite
    if datafit.matrix.n_columns < _FEWEST or datafit.matrix.cost * datafit.width < _LEAST_COST:
        return False
    ridge, diagonal = problem.penalty.ridge[:: datafit.width], datafit.design.diagonal
    is_in_range = ridge.min() > 1 / _RANGE and max(ridge.max(), diagonal.max()) < _RANGE
    return bool(is_in_range and (diagonal < _CONDITION * ridge).all())


def pays_on_a_path(problem: Problem) -> bool:
    """If `quasi_newton_pays` too."""
    return problem.datafit.cost >= _LEAST_PATH_COST


class _ToNewton(HandOver):
    """Work is counted in evaluations."""

    def __init__(self, method: LimitedMemory) -> None:
        super().__init__()
        self.method = method
        self.cost = min(_NEWTON_RATE * method.point.shape[1], _NEWTON_EVALUATIONS)

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        return self.is_due(self.method.evaluations, gap, target)


@dataclass(frozen=True, kw_only=True)
class QuasiNewton(Stage):
    """It counts as one update of one block. The next stage certifies its point in float64."""

    method: Method = Method.QUASI_NEWTON
    reason: str = "the solver settings"

    @np.errstate(all="ignore")  # a step that overflows is cut
    def run(self, state: SolveState) -> StageResult | None:
        if not state.settings.max_iter:
            return None
        objective, budget, count = Softmax(state.problem), state.monitor.budget, 0
        method = LimitedMemory(objective)
        hands_over, share = _ToNewton(method), _GAP_SHARE * state.settings.tol
        while (gap := method.gap) > (target := share * method.present.value):
            if hands_over(gap, target, 0.0) or budget.is_spent():
                break
            if not budget.attempt(method.advance):  # a step that is cut off leaves the last point
                break
            count += 1
        if count:
            objective.store(method.point)
            state.monitor.count_update(count)
        return StageResult(Status.UNSOLVED, count)
