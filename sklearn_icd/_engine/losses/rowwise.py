"""A scalar loss, summed over weighted rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian
from ..matrices import Matrix
from .base import Loss, Point
from .scalar import Scalar


class RowLoss(Loss):
    """sum_i weights_i scalar(z_i, targets_i). Only a quadratic one takes several columns."""

    def __init__(self, scalar: Scalar, targets: Array, weights: Array | None) -> None:
        self.scalar, self.weights = scalar, weights
        self.targets = np.ascontiguousarray(targets[:, None] if targets.ndim == 1 else targets)
        self.width = self.copies = self.targets.shape[1]
        self.quadratic = scalar.quadratic
        self.bound = weights
        if scalar.bound != 1:
            self.bound = scalar.bound * (np.ones(len(targets)) if weights is None else weights)

    @cached_property
    def magnitude(self) -> Array:  # type: ignore[override]
        return np.sqrt(self._sum(self.targets**2, self.weights))

    def take(self, rows: Array) -> RowLoss:
        weights = None if self.weights is None else self.weights[rows]
        return RowLoss(self.scalar, self.targets[rows], weights)

    def evaluate(self, z: Array, b: Array) -> Point:
        value, first, second = self.scalar.evaluate(z, b, self.targets, self.weights)
        return Point(value, first, self.bound if second is None else second)

    def fit_intercept(self, z: Array, b: Array) -> Point:
        reach = 1.0
        for _ in range(200):
            point = self.evaluate(z, b)
            slope, total = self._sum(point.derivative, None), self._total(point.curvature)
            if self.quadratic or abs(slope[0]) <= 1e-5 * total:
                break
            step = -slope / max(total, abs(slope[0]) / reach)
            reach *= 2
            while abs(step[0]) > 0.1 and self.change(z, b, np.full_like(z, step[0]), 1.0) > 0:
                step, reach = step / 2, abs(step[0]) / 2
            b += step
        if total > 0:
            # The last Newton step is exact or tiny: taking it in the model is as good.
            step = -slope / total
            b += step
            point.derivative += self._weigh(step, point.curvature)
            if self.quadratic and (-slope * step > 1e-3 * point.value).any():
                return self.evaluate(z, b)
            point.value += 0.5 * slope * step
        return point

    def change(self, z: Array, b: Array, dz: Array, length: float) -> float:
        return self.scalar.total(z, b, self.targets, self.weights, dz, length, False)

    def fenchel_gap(self, z: Array, b: Array, dual: Array) -> float:
        return self.scalar.total(z, b, self.targets, self.weights, dual, 1.0, True)

    def hessian(self, matrix: Matrix, point: Point | None, centred: bool) -> GramHessian:
        weights = self.bound if point is None else point.curvature
        return GramHessian(matrix, weights, self._total(weights) if centred else 0.0)

    def follow(self, point: Point, dz: Array, centred: bool) -> tuple[Array, Array]:
        total = self._total(point.curvature) if centred else 0.0
        db = -self._sum(dz, point.curvature) / total if total else np.zeros(self.width)
        return db, self._weigh(dz + db, point.curvature)

    def _total(self, weights: Array | None) -> float:
        return float(len(self.targets) if weights is None else weights.sum())

    @staticmethod
    def _sum(values: Array, weights: Array | None) -> Array:
        return np.einsum("ik->k", values) if weights is None else weights @ values

    @staticmethod
    def _weigh(values: Array, weights: Array | None) -> Array:
        return values if weights is None else weights[:, None] * values
