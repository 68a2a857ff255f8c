"""The certificate of a dual problem: a quadratic over a box or over simplices."""

from __future__ import annotations

import numpy as np

from .certificate import MARGIN, Certificate, Certifier
from .numerics import EPSILON, WORST_ROUNDING
from .problem import Problem
from .screening import screen_for


class DualCertifier(Certifier):
    """F is minus the dual objective. The gap is to the primal objective of the model it implies."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.screen = screen_for(problem)

    def __call__(self) -> Certificate:
        smooth, x = self.problem.smooth, self.problem.x
        smooth.refresh(x)
        noise = self.noise()
        gradient = smooth.gradient() if self.screen is None else self.screen.gradient(x, noise)
        found = self.problem.penalty.assess(x, gradient, smooth.diagonal)
        objective, gap = smooth.total(x) + found["value"], found["gap"]
        target, floor, blur = self.tol * abs(objective), noise.item() * (found["free"] + 1), 0.0
        if gap > WORST_ROUNDING * abs(objective):
            floor, blur = -1.0, noise.item() / EPSILON
        enough = np.array([MARGIN * target])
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
