"""The certificate of a dual problem: a quadratic over a box or over simplices."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.problem import Problem
from ..numerics import EPSILON, WORST_ROUNDING
from ..penalties import Separable
from .gap import MARGIN, Certificate, Certifier
from .screening import screen_for


class DualCertifier(Certifier):
    """F is minus the dual objective. The gap is to the primal objective of the model it implies."""

    #: The inner solvers' measure that would end the fit, over the gap that would.
    margin = MARGIN

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.screen = screen_for(problem)

    def __call__(self) -> Certificate:
        datafit, x = self.problem.datafit, self.problem.x
        datafit.refresh(x)
        noise = self.noise()
        gradient = datafit.gradient() if self.screen is None else self.screen.gradient(x, noise)
        found = self.problem.penalty.assess(x, gradient, datafit.diagonal)
        objective = datafit.total(x) + found["value"]
        target, floor, blur = self.tol * abs(objective), noise.item() * (found["free"] + 1), 0.0
        gap = self.gap(found["gap"], objective, gradient, noise.item())
        if gap > WORST_ROUNDING * abs(objective):
            floor, blur = -1.0, noise.item() / EPSILON
        enough = np.array([self.margin * target])
        return Certificate(
            objective,
            gap,
            gap,
            target,
            found["residual"],
            floor,
            gradient,
            enough,
            noise,
            blur=blur,
        )

    def gap(self, computed: float, objective: float, gradient: Array, noise: float) -> float:
        """The gap, from that of the gradient as it was computed."""
        return computed


class KernelCertifier(DualCertifier):
    """A kernel's entries carry rounding errors that no certificate sees, since it uses the same
    entries. Each margin that these could put on the other side of 1 adds to the gap."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        assert isinstance(problem.penalty, Separable)
        self.lower, self.upper = problem.penalty.table[:, 2:].T
        self.lengths = np.sqrt(problem.datafit.diagonal)
        self.exposure = float((self.upper - self.lower) @ np.maximum(self.lengths, 1e-150))

    def gap(self, computed: float, objective: float, gradient: Array, noise: float) -> float:
        error = (2 * noise) ** 0.5  # of a margin, over its sample's length
        if error * self.exposure <= 1e-3 * computed:
            return computed + error * self.exposure
        penalty, x = self.problem.penalty, self.problem.x
        clear = np.minimum(penalty.violations(x, penalty.reduced(x, gradient)), 0)
        exposed = np.maximum(error * self.lengths + clear, 0)
        return computed + float((self.upper - self.lower) @ exposed)


class HardMarginCertifier(KernelCertifier):
    """For C = inf. The primal point is the model, scaled up until every margin is at least 1."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.margin = MARGIN * tol  # the inner solvers see the squares of the shortfalls

    def gap(self, computed: float, objective: float, gradient: Array, noise: float) -> float:
        x, signs = self.problem.x, np.where(self.upper > 0, 1.0, -1.0)
        excess = signs * self.problem.penalty.reduced(x, gradient)
        least = 1 + min(float((excess - (2 * noise) ** 0.5 * self.lengths).min()), 0.0)
        half_norm = objective + float(signs @ x)
        return max(half_norm / least**2 + objective, 0.0) if least > 0 else np.inf
