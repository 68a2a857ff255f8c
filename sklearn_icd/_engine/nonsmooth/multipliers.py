"""The method of multipliers: any block updates on the loss's Moreau envelope, shifted by the duals.

References
----------
R. Rockafellar, "Augmented Lagrangians and applications of the proximal point algorithm in convex
programming", Mathematics of Operations Research, 1976.
"""

from __future__ import annotations

from dataclasses import replace
from math import exp, log

import numpy as np

from ..._typing import Array
from ..base.numerics import EPSILON
from ..datafits import Composite, Design
from ..losses import MoreauEnvelope, RowLoss
from ..problem import Problem
from .bounds import Candidate, PrimalDualBounds
from .faces import solve_face
from .loss import BoxLoss

#: The straight parts get this share of the secant's curvature, which keeps Newton's steps finite.
_FLOOR = 0.01
#: The first proximal term's width, over a sample's mean loss; and its factors after a subproblem
#: that was quick, and after one that was not.
_FIRST_WIDTH, _NARROWER, _WIDER = 1.0, 0.3, 1.5
#: A subproblem is quick if it takes no more rounds than this.
_QUICK = 8
#: It ends once its residual has fallen to this share, or after so many rounds.
_SOLVED, _LONGEST = 0.01, 50
#: The least width, over the first.
_NARROWEST = 1e-9
#: The largest multiple of the plain move of a scale.
_MOST_ACCELERATION = 1e4


def smoothed_loss(loss: BoxLoss, targets: Array, width: float) -> RowLoss:
    return RowLoss(MoreauEnvelope(-loss.high, -loss.low, width, _FLOOR), targets, loss.weights)


class AugmentedLagrangian:
    """`problem` is the present subproblem: the loss with its duals held near the last
    subproblem's."""

    def __init__(self, bounds: PrimalDualBounds, first: Problem) -> None:
        self.bounds, self.problem, best = bounds, first, bounds.best
        self.width = _FIRST_WIDTH * best.objective / bounds.loss.total or 1.0
        self.widest, self.scale = self.width, best.scale
        self.acceleration, self.log_error = 1.0, 0.0
        self.slopes = bounds.duals / bounds.loss.weights * bool(best.scale and best.x.any())
        self._begin(best.b)

    def _begin(self, b: float) -> None:
        bounds = self.bounds
        targets = bounds.y + self.width * self.slopes
        loss = smoothed_loss(bounds.loss, targets, self.scale + self.width)
        datafit = Composite(Design(bounds.matrix, loss.bound, bounds.intercept), loss)
        datafit.b, datafit.resolvable = np.array([b]), False
        self.problem = replace(self.problem, datafit=datafit, resumed=False)
        self.problem.initialise()
        self.rounds, self.first_residual = 0, np.inf

    def evaluate(self) -> tuple[Candidate, Array, float]:
        """Offer the present model. Return it, with the subproblem's gradient and residual."""
        datafit, x = self.problem.composite, self.problem.x
        datafit.refresh(x)
        gradient, b = datafit.gradient(), float(datafit.intercept(x)[0])
        residuals = self.bounds.y - datafit.raw[:, 0] - datafit.b
        model = self.bounds.model(x.copy(), b, self.bounds.best.scale, residuals)
        self.bounds.offer(model)
        residual = self.problem.penalty.assess(x, gradient, datafit.diagonal)["residual"]
        self.first_residual = self.first_residual if self.rounds else residual
        self.rounds += 1
        return model, gradient, residual

    @property
    def is_narrowest(self) -> bool:
        return self.width <= _NARROWEST * self.widest

    def is_over(self, residual: float) -> bool:
        is_solved = self.rounds > 1 and residual <= _SOLVED * self.first_residual
        return is_solved or self.rounds > _LONGEST

    def _rescale(self, mean_square: float) -> None:
        """Raise the scale if the slopes are too steep. Moves in one direction accelerate."""
        log_error = 0.5 * log(mean_square or EPSILON)
        goes_on = log_error * self.log_error > 0
        self.acceleration = (
            min(2 * self.acceleration, _MOST_ACCELERATION)
            if goes_on
            else max(self.acceleration / 4, 1.0)
        )
        factor, self.log_error = exp(min(max(self.acceleration * log_error, -1.0), 1.0)), log_error
        self.scale = max((self.scale + self.width) * factor - self.width, 0.0)

    def finish(self, model: Candidate) -> None:
        """Bound the minimum from the subproblem's duals and its face, and begin the next
        subproblem."""
        bounds, loss, width = self.bounds, self.bounds.loss, self.scale + self.width
        shifted = model.residuals + self.width * self.slopes
        self.slopes, duals, scaling = loss.linearised(shifted, width, 0.0)
        if loss.has_scale:
            self._rescale(float(self.slopes @ duals) / loss.total)
        with np.errstate(all="ignore"):  # a wrong face may overflow
            bounds.bound(duals)
            if bounds.fits_in_memory:
                solve_face(bounds, model, duals, scaling > 0, self.scale)
        factor = _NARROWER if self.rounds <= _QUICK else _WIDER if self.rounds > _LONGEST else 1.0
        bounds.resolving |= self.is_narrowest
        self.width = min(max(factor * self.width, _NARROWEST * self.widest), self.widest)
        self._begin(model.b)
