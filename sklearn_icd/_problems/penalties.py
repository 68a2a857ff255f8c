"""From an estimator's `weights`, `bounds` and `positive` to the engine's penalty."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_per_item
from .._engine.base.numerics import reciprocal
from .._engine.penalties import Group, Penalty, Separable
from .._typing import Array, Attributes, BoundsLike, Unchecked
from .scales import Scales


class Shape(ABC):
    """A penalty but for its strength."""

    #: The column of X for each of its features, if some columns stand for several.
    columns: Array | None = None
    #: The fitted attribute that holds its features' coefficients.
    coef_name = "coef_"
    #: It is a penalty on the coefficients of its features times these, if there are any.
    factors: Array | None = None

    @abstractmethod
    def strength(self, first: float, second: float, width: int = 1, /) -> Penalty:
        """With the L1 term's strength and the other's, and `width` variables per feature."""

    @abstractmethod
    def critical(self, gradient: Array, ratio: float) -> float:
        """The least alpha that holds all that is penalised at zero, given the gradient there."""

    def standardised(self, scales: Scales) -> Self:
        """As if its features had unit variance. A norm over several needs them to be scaled."""
        twin = copy(self)
        twin.factors = scales.factors
        return twin

    def in_user_units(self, coef: Array) -> Array:
        """Coefficients of its features, along the last axis, for the features as they are."""
        return coef if self.factors is None else coef * self.factors

    def in_own_units(self, coef: Array) -> Array:
        """The way back."""
        return coef if self.factors is None else coef * reciprocal(self.factors)

    def completed(self, found: Attributes) -> Attributes:
        """The fitted attributes, from those whose `coef_` is of its features."""
        return found | {"coef_": self.merged(found["coef_"])}

    def merged(self, coef: Array) -> Array:
        """Coefficients of its features, along the last axis, as those of X's columns."""
        return self.in_user_units(coef)

    def spread(self, coef: Array) -> Array:
        """One way back from `merged`."""
        return self.in_own_units(coef)


class FeaturePenalty(Shape):
    """A penalty on single features."""

    def __init__(
        self, n_features: int, weights: ArrayLike | None, bounds: BoundsLike, positive: bool = False
    ) -> None:
        self.n_features = n_features
        self.lower, self.upper = _check_bounds(bounds, n_features, positive)
        self.weights = self.deviations = np.array(1.0)
        if weights is not None:
            weights = check_per_item("weights", weights, n_features, "feature")
            excluded = np.isinf(weights)
            if (excluded & ((self.lower > 0) | (self.upper < 0))).any():
                raise ArgumentError("weights=inf excludes a feature whose bounds do not allow 0.")
            self.weights = np.where(excluded, 0.0, weights)
            if excluded.any():
                self.lower = np.where(excluded, 0.0, self.lower)
                self.upper = np.where(excluded, 0.0, self.upper)

    def standardised(self, scales: Scales) -> Self:
        """The scales go into each feature's own terms."""
        twin = copy(self)
        twin.deviations = scales.deviations
        if scales.held.any():
            nearest = np.clip(0.0, self.lower, self.upper)
            twin.lower = np.where(scales.held, nearest, self.lower)
            twin.upper = np.where(scales.held, nearest, self.upper)
        return twin

    def strength(self, l1: float, l2: float, width: int = 1) -> Separable:
        """sum_j weights_j (l1 |z_j| + l2 z_j^2 / 2) for z = deviations * x.

        There are `width` variables per feature.
        """
        slopes = self.weights * self.deviations
        terms = (l1 * slopes, l2 * slopes * self.deviations, self.lower, self.upper)
        l1s, l2s, lower, upper = (term.repeat(width) if term.ndim else term for term in terms)
        return Separable(self.n_features * width, l1s, l2s, lower, upper, width)

    def critical(self, gradient: Array, ratio: float) -> float:
        if ratio == 0:
            raise ValueError("l1_ratio=0 has no automatic grid of alphas: pass alphas as an array.")
        descent = np.maximum(-gradient * (self.upper > 0), gradient * (self.lower < 0))
        slopes = self.weights * self.deviations
        return float(np.max(descent / np.where(slopes, slopes, np.inf))) / ratio


class TaskPenalty(Shape):
    """A penalty that selects each feature for all targets at once."""

    def __init__(self, n_features: int, n_targets: int) -> None:
        self.each = FeaturePenalty(n_features, None, None)
        self.n_features, self.n_targets = n_features, n_targets

    def critical(self, gradient: Array, ratio: float) -> float:
        """From the length of each feature's gradient."""
        return self.each.critical(gradient, ratio)

    def strength(self, l1: float, l2: float, width: int = 1) -> Penalty:
        """sum_j l1 |x_j|_2 + l2 |x_j|^2 / 2, where x_j holds feature j for each target."""
        size, width = self.n_features * self.n_targets, self.n_targets
        if width == 1:
            return self.each.strength(l1, l2)
        starts, strengths = np.arange(0, size + 1, width), np.full(self.n_features, float(l1))
        return Group(starts, np.arange(size), strengths, 0.0, l2, width)


def _check_bounds(bounds: Unchecked, n_features: int, positive: bool) -> tuple[Array, Array]:
    if bounds is None:
        return np.array(0.0 if positive else -np.inf), np.array(np.inf)
    if hasattr(bounds, "lb"):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ArgumentError("bounds", bounds, "None or a pair (lower, upper)")
    lower, upper = (
        check_per_item("bounds", default if side is None else side, n_features, "feature", True)
        for side, default in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    lower = np.maximum(lower, 0.0) if positive else lower
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if len(empty):
        named = "bounds and positive=True" if positive else "bounds"
        raise ArgumentError(
            f"{named} leave no value for features {empty[:10].tolist()}: lower exceeds upper."
        )
    return lower, upper
