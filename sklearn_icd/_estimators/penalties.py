"""From an estimator's `weights`, `bounds` and `positive` to the engine's penalty."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arguments import ArgumentError
from .._engine.penalties import Separable
from .._typing import Array
from .inputs import check_per_item


class FeaturePenalty:
    """The shape of a penalty on single features; `strength` scales it."""

    def __init__(self, n_features: int, weights: Any, bounds: Any, positive: bool = False) -> None:
        self.n_features = n_features
        self.lower, self.upper = _check_bounds(bounds, n_features, positive)
        self.weights = np.float64(1.0)
        if weights is not None:
            weights = check_per_item("weights", weights, n_features, "feature")
            excluded = np.isinf(weights)
            if (excluded & ((self.lower > 0) | (self.upper < 0))).any():
                raise ArgumentError("weights=inf excludes a feature whose bounds do not allow 0.")
            self.weights = np.where(excluded, 0.0, weights)
            if excluded.any():
                self.lower = np.where(excluded, 0.0, self.lower)
                self.upper = np.where(excluded, 0.0, self.upper)

    def strength(self, l1: float, l2: float, width: int = 1) -> Separable:
        """sum_j weights_j (l1 |x_j| + l2 x_j^2 / 2), with `width` variables per feature."""
        terms = (l1 * self.weights, l2 * self.weights, self.lower, self.upper)
        l1s, l2s, lower, upper = (np.repeat(t, width) if np.ndim(t) else t for t in terms)
        return Separable(self.n_features * width, l1s, l2s, lower, upper, width)


def _check_bounds(bounds: Any, n_features: int, positive: bool) -> tuple[Array, Array]:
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
