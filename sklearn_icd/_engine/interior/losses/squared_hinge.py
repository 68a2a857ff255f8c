"""The squared hinge, under any penalty."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...._typing import Array
from ...hessians import GramHessian
from ...inner import Model
from ...inner.newton import NewtonSolver
from ...linear import Tolerance
from ...linear.inverses import direct_solver
from ...losses import RowLoss
from ...problem import Problem
from ..driver import StepLengths
from .base import LossProgram, PrimalStep

#: The `inner_alpha` of a step, and its most iterations.
_ALPHA, _MOST_ITERATIONS = 1e-3, 200


class SquaredHingeProgram(LossProgram):
    """A row's loss is the square of its `shortfall`, which is 1 less its margin plus its `slack`.

    Both are positive and complementary. A step is a weighted least-squares problem.
    """

    to_boundary = 0.995
    centring_limits = (0.02, 0.5)
    cost = 20.0

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        super().__init__(problem, tolerance._replace(alpha=_ALPHA, max_iter=_MOST_ITERATIONS))
        loss = cast(RowLoss, self.datafit.loss)
        self.signs, self.weights = loss.targets.ravel(), cast(Array, loss.bound)
        self.shortfall, self.slack = np.full(len(self.signs), 2.0), np.ones(len(self.signs))

    def factorise(self) -> bool:
        #: Each row's curvature in the step, over that of its loss inside the margin.
        self.scaling = self.shortfall / (self.shortfall + self.slack)
        return True

    def direction(self, centring: float, correction: float) -> StepLengths:
        shortfall, slack, weights, scaling = self.shortfall, self.slack, self.weights, self.scaling
        violation = 1 - self.signs * (self.now.raw[:, 0] + self.now.intercept)
        centre = centring * (weights @ (shortfall * slack)) / weights.sum()
        at_rest = scaling * (violation + slack + centre / shortfall)  # if the model did not move
        self.step = self._solve(weights * scaling, -self.signs * at_rest / scaling)
        self.violation_step = -self.signs * (self.step.raw[:, 0] + self.step.intercept)
        self.shortfall_step = at_rest + scaling * self.violation_step - shortfall
        self.slack_step = shortfall + self.shortfall_step - violation - self.violation_step - slack
        rates = np.minimum(self.shortfall_step / shortfall, self.slack_step / slack)
        steepest_fall = -rates[weights > 0].min()
        longest = np.inf if steepest_fall <= 0 else 1 / steepest_fall
        return StepLengths(longest, longest)

    def advance(self, lengths: StepLengths) -> None:
        length = lengths.primal
        moves = length * (self.weights > 0)
        self.shortfall += moves * self.shortfall_step
        self.slack += moves * self.slack_step
        self.now = self._after(length, self.step)
        not_taken = (1 - length) * self.violation_step**2 * self.scaling
        self.gap = float(self.weights @ (self.shortfall * self.slack + not_taken))

    def _solve(self, weights: Array, residuals: Array) -> PrimalStep:
        matrix, total = self.datafit.matrix, weights.sum() * self.centred
        hessian = GramHessian(matrix, weights, total)
        hessian.resolvable = False  # later steps correct what a shift of the diagonal leaves
        shift = np.array([-(weights @ residuals) / total if total else 0.0])
        derivative = weights * (residuals + shift)
        depth = 0.5 * float(derivative @ (residuals + shift))
        gradient = self.datafit.pull_back(derivative[:, None])
        model = Model(hessian, gradient, self.penalty, self.now.x, depth)
        point, count = NewtonSolver(model, direct_solver())(self.tolerance)
        self.inner_iterations += count
        t = point - self.now.x
        return PrimalStep(t, matrix.dot(t[:, None]), shift - hessian.means @ t)
