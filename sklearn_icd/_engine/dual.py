"""The certificate of a dual problem: a quadratic over a box or over simplices."""

from __future__ import annotations

import numpy as np

from .certificate import Certificate, Certifier
from .problem import Problem
from .screening import screen_for
from .smooth import Composite

#: With a larger relative gap than this, rounding error is a failure and not the end.
_WORST_ROUNDING = 1e-4


class DualCertifier(Certifier):
    """F is minus the dual objective. The gap is to the primal objective of the model it implies."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.screen = screen_for(problem)

    def __call__(self) -> Certificate:
        smooth, x = self.problem.smooth, self.problem.x
        smooth.refresh(x)
        gradient = smooth.gradient() if self.screen is None else self.screen.gradient(x)
        found = self.problem.penalty.assess(x, gradient, smooth.diagonal)
        objective, gap = smooth.value() + found["value"], np.array([found["gap"]])
        if isinstance(smooth, Composite) and smooth.linear is not None:
            objective = objective + smooth.linear @ x
        target, residual = self.tol * np.abs(objective), np.array([found["residual"]])
        settles = bool(gap <= _WORST_ROUNDING * np.abs(objective))
        return Certificate(
            objective, gap, gap, target, residual, self.noise(), found["free"], gradient, settles
        )
