"""The best model and the best dual bound so far, between which the minimum lies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..base.numerics import EPSILON, NEGLIGIBLE, ROUNDING, USUAL_ROUNDING, WORST_ROUNDING
from ..linear.arrow import has_small_factor
from ..matrices import Matrix
from ..penalties import Separable
from ..problem import Problem
from .loss import BoxLoss
from .systems import FeatureEquations

#: A dual point may miss its linear equations by this many of their rounding errors.
_SLACK = 4 * ROUNDING * EPSILON
#: Each projection of the duals gains up to 16 digits, which a huge entry may need.
_PROJECTIONS = 3
#: A nearly perfect fit has degenerate duals, whose rounding errors may leave this relative gap.
_NEARLY_PERFECT = 5e-7


class Candidate(NamedTuple):
    x: Array
    b: float
    #: The best for these residuals.
    scale: float
    residuals: Array
    objective: float


class PrimalDualBounds:
    """For `loss(y - matrix @ x - b) + penalty(x)`, where the penalty is the same on all features.

    Attributes
    ----------
    lengths
        A bound on the weighted sum of each column's sizes.
    best, lower
        The model with the least objective, and the greatest lower bound on the minimum.
    duals, gradient
        The last dual point, and the loss's gradient that it stands for.
    resolving
        Whether factors are to tell nearly dependent columns apart, which costs more.
    """

    resolving = False
    best: Candidate
    duals: Array
    gradient: Array

    def __init__(
        self,
        matrix: Matrix,
        y: Array,
        loss: BoxLoss,
        penalty: Separable,
        intercept: bool,
        lengths: Array,
    ) -> None:
        self.matrix, self.y, self.loss, self.penalty = matrix, y, loss, penalty
        self.intercept, self.lengths, self.lower = intercept, lengths, 0.0
        self.box = loss.low * loss.weights, loss.high * loss.weights
        self.l1 = penalty.table[:, 0] + np.zeros(penalty.size)
        self._ones = np.ones(penalty.size)
        self._projection: FeatureEquations | None = None
        #: The share of its terms by which a dual point may miss an equation.
        self._slack = _SLACK

    @property
    def gap(self) -> float:
        return max(self.best.objective - self.lower, 0.0)

    @cached_property
    def fits_in_memory(self) -> bool:
        return has_small_factor(self.matrix)

    @property
    def has_shown_dependent_columns(self) -> bool:
        """Whether a projection of the duals has met a singular system, or a nearly singular one."""
        return self._projection is not None and self._projection.is_nearly_singular

    def is_within(self, share: float) -> bool:
        return self.gap <= self.allowed(share)

    def allowed(self, share: float, is_idle: bool = False) -> float:
        """This share of the objective, or else the residuals' rounding errors, if those are few.

        More of them are accepted once the method `is_idle`.
        """
        sizes = self._target_size + float(self.lengths @ np.abs(self.best.x))
        most = max(
            USUAL_ROUNDING * self._target_size, is_idle * WORST_ROUNDING * self.best.objective
        )
        noise = min(ROUNDING * EPSILON * sizes, most)
        share = max(share, is_idle * _NEARLY_PERFECT)
        return max(share * self.best.objective, max(-self.loss.low, self.loss.high) * noise)

    @cached_property
    def _target_size(self) -> float:
        return float(self.loss.weights @ np.abs(self.y))

    def model(self, x: Array, b: float, guess: float, residuals: Array | None = None) -> Candidate:
        """`guess` is near its scale."""
        residuals = self.residuals(x, b) if residuals is None else residuals
        scale = self.loss.best_scale(residuals, guess)
        objective = self.loss.value(residuals, scale) + self.penalty.value(x)
        return Candidate(x, b, scale, residuals, objective)

    def residuals(self, x: Array, b: float) -> Array:
        return (self.y - self.matrix.dot(x) if x.any() else self.y) - b

    def offer(self, model: Candidate) -> None:
        if model.objective <= self.best.objective:
            self.best = model

    def bound(self, duals: Array) -> None:
        """Raise `lower` by a feasible point near these duals, if there is one."""
        penalty = self.penalty
        self.duals = self._feasible(np.minimum(np.maximum(duals, self.box[0]), self.box[1]))
        may_project = penalty.has_unpenalised or self.resolving
        for projections in range(_PROJECTIONS * may_project, -1, -1):
            gradient = self._gradient_within_rounding()
            paired = float(self.duals @ self.best.residuals)
            found = penalty.assess(self.best.x, gradient, self._ones)
            scale = 0.0 if penalty.has_unpenalised and gradient.any() else found["scale"]
            lower = scale * paired + found["value"] - found["scaled_gap"]
            if scale and lower > self.lower:
                self.lower = lower
            # Under a weak ridge, the duals are feasible however poor they are.
            is_settled = scale == 1 and (not penalty.ridge.any() or self.is_within(USUAL_ROUNDING))
            if is_settled or not projections or not paired + found["value"] > self.lower:
                return
            self.duals = self._feasible(self._projected())

    def _gradient_within_rounding(self) -> Array:
        """Set `gradient`. Return it moved towards the optimal one, as rounding the data could."""
        gradient = self._moved_gradient()
        if self.penalty.has_unpenalised and gradient.any():
            # The one sample of a category needs a dual of exactly zero.
            duals, negligible = self.duals, np.abs(self.duals) < _SLACK * self.loss.weights
            if duals[negligible].any():
                self.duals = duals * ~negligible
                gradient = self._moved_gradient()
        return gradient

    def _moved_gradient(self) -> Array:
        sums = self.matrix.moments(self.duals * self.duals, self.duals)
        self.gradient, slack = -sums.probed, self._slack * np.sqrt(len(self.duals) * sums.squares)
        excess, (free, slopes, *_) = self.gradient.copy(), self.penalty.face(self.best.x)
        excess[free] += slopes
        return self.gradient - np.minimum(np.maximum(excess, -slack), slack)

    def _projected(self) -> Array:
        """The duals with a gradient that suits the penalty, and then shrunk into their limits."""
        ridged = self.penalty.ridge * self.best.x
        if self._projection is None or self.resolving:
            room = np.minimum(self.duals - self.box[0], self.box[1] - self.duals)
            scaling = room if self.resolving and ridged.any() else self.loss.weights
            self._projection = FeatureEquations(self.matrix, self.intercept, self.resolving)
            self._projection.factorise(scaling, 0 * self._ones)
            if self.penalty.has_unpenalised and self._projection.has_clear_null_space:
                self._slack = NEGLIGIBLE  # the model does not use those directions either
        allowed = ridged + np.clip(-self.gradient - ridged, -self.l1, self.l1)
        duals = self.duals + self._projection.solve(self.duals, 0.0, allowed).duals
        return duals / max((duals / self.box[0]).max(), (duals / self.box[1]).max(), 1.0)

    def _feasible(self, duals: Array) -> Array:
        """With a sum of zero for an intercept, and short enough for a scale. They only shrink."""
        excess = float(duals.sum()) * self.intercept
        if abs(excess) > _SLACK * sqrt(len(duals) * (duals @ duals)):
            heavier = duals * (duals * excess > 0)
            duals -= heavier * (excess / heavier.sum())
        if self.loss.has_scale:
            duals /= sqrt(max(float(duals @ (duals / self.loss.weights)) / self.loss.total, 1.0))
        return duals

    def restricted(self, features: Array) -> PrimalDualBounds:
        """To some features, outside which the best model is zero."""
        penalty = self.penalty.restrict(features)
        part = PrimalDualBounds(
            self.matrix.take(features),
            self.y,
            self.loss,
            penalty,
            self.intercept,
            self.lengths[features],
        )
        part.best, part.duals = self.best._replace(x=self.best.x[features]), self.duals
        return part


@dataclass(kw_only=True)
class NonsmoothProblem(Problem):
    """Its datafit is the loss smoothed to a width of 1. Its result is the bounds' best model."""

    bounds: PrimalDualBounds
    nonsmooth_loss: bool = True

    def null_objective(self) -> float:
        return self.bounds.model(np.zeros(len(self.x)), 0.0, np.inf).objective


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """What minimises the pinball loss: the middle of the interval, if that is not one point."""
    if weights.min() == weights.max():
        places = share * len(values) * np.array([1 - _SLACK, 1 + _SLACK])
        ends = np.minimum(places.astype(np.intp), len(values) - 1)
        low, high = np.partition(values, ends)[ends]
    else:
        order = values.argsort()
        below = weights[order].cumsum()
        ends = below.searchsorted(share * below[-1] * np.array([1 - _SLACK, 1 + _SLACK]))
        low, high = values[order[np.minimum(ends, len(values) - 1)]]
    return float(low + (high - low) / 2)
