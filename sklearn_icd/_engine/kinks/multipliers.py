"""The method of multipliers: any block updates on a rounded kink, which the duals then shift."""

from __future__ import annotations

from dataclasses import replace
from math import exp, log

import numpy as np

from ..._typing import Array
from ..core.problem import Problem
from ..datafits import Composite, Design
from ..losses import RoundedKink, RowLoss
from ..numerics import EPSILON
from .bracket import Bracket, Model
from .faces import solve_face
from .loss import BoxLoss

#: The straight parts get this share of the secant's curvature, which keeps Newton's steps finite.
_FLOOR = 0.01
#: The first proximal term's width, over a sample's mean loss; and its factors after a stage that
#: was quick, and after one that was not.
_FIRST_WIDTH, _NARROWER, _WIDER = 1.0, 0.3, 1.5
#: A stage is quick if it takes no more rounds than this.
_QUICK = 8
#: It ends once its residual has fallen to this share, or after so many rounds.
_SOLVED, _LONGEST = 0.01, 50
#: The least width, over the first.
_NARROWEST = 1e-9
#: The largest multiple of the plain move of a scale.
_BOLDEST = 1e4


def rounded_loss(loss: BoxLoss, targets: Array, width: float) -> RowLoss:
    return RowLoss(RoundedKink(-loss.high, -loss.low, width, _FLOOR), targets, loss.weights)


class Stages:
    """`problem` is the present stage: the loss with its duals held near the last stage's."""

    def __init__(self, bracket: Bracket, first: Problem) -> None:
        self.bracket, self.problem, best = bracket, first, bracket.best
        self.width = _FIRST_WIDTH * best.objective / bracket.loss.total or 1.0
        self.widest, self.scale = self.width, best.scale
        self.boldness, self.miss = 1.0, 0.0
        self.slopes = bracket.duals / bracket.loss.weights * bool(best.scale and best.x.any())
        self._begin(best.b)

    def _begin(self, b: float) -> None:
        bracket = self.bracket
        targets = bracket.y + self.width * self.slopes
        loss = rounded_loss(bracket.loss, targets, self.scale + self.width)
        datafit = Composite(Design(bracket.matrix, loss.bound, bracket.intercept), loss)
        datafit.b, datafit.only_null = np.array([b]), True
        self.problem = replace(self.problem, datafit=datafit, resumed=False)
        self.problem.settle()
        self.rounds, self.first_residual = 0, np.inf

    def look(self) -> tuple[Model, Array, float]:
        """Offer the present model. Return it, with the stage's gradient and residual."""
        datafit, x = self.problem.composite, self.problem.x
        datafit.refresh(x)
        gradient, b = datafit.gradient(), float(datafit.intercept(x)[0])
        residuals = self.bracket.y - datafit.raw[:, 0] - datafit.b
        model = self.bracket.model(x.copy(), b, self.bracket.best.scale, residuals)
        self.bracket.offer(model)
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
        """Widen the kink if the slopes are too steep. Moves the same way grow ever bolder."""
        miss = 0.5 * log(mean_square or EPSILON)
        goes_on = miss * self.miss > 0
        self.boldness = min(2 * self.boldness, _BOLDEST) if goes_on else max(self.boldness / 4, 1.0)
        factor, self.miss = exp(min(max(self.boldness * miss, -1.0), 1.0)), miss
        self.scale = max((self.scale + self.width) * factor - self.width, 0.0)

    def finish(self, model: Model) -> None:
        """Bound the minimum from the stage's duals and its face, and begin the next stage."""
        bracket, loss, width = self.bracket, self.bracket.loss, self.scale + self.width
        shifted = model.residuals + self.width * self.slopes
        self.slopes, duals, mobility = loss.linearised(shifted, width, 0.0)
        if loss.has_scale:
            self._rescale(float(self.slopes @ duals) / loss.total)
        with np.errstate(all="ignore"):  # a wrong face may overflow
            bracket.bound(duals)
            if bracket.has_room:
                solve_face(bracket, model, duals, mobility > 0, self.scale)
        factor = _NARROWER if self.rounds <= _QUICK else _WIDER if self.rounds > _LONGEST else 1.0
        bracket.resolving |= self.is_narrowest
        self.width = min(max(factor * self.width, _NARROWEST * self.widest), self.widest)
        self._begin(model.b)
