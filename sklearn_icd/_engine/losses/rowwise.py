"""A scalar loss, summed over weighted rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian
from ..matrices import Matrix
from .base import Loss, Point
from .pointwise import PointwiseLoss, SquaredHinge


class RowLoss(Loss):
    """sum_i weights_i scalar(z_i, targets_i). Only a quadratic one takes several columns."""

    def __init__(self, pointwise: PointwiseLoss, targets: Array, weights: Array | None) -> None:
        self.pointwise, self.weights = pointwise, weights
        self.targets = np.ascontiguousarray(targets[:, None] if targets.ndim == 1 else targets)
        self.width = self.n_targets = self.targets.shape[1]
        self.quadratic, self.thins_out = pointwise.quadratic, isinstance(pointwise, SquaredHinge)
        self.saturates = not (self.quadratic or self.thins_out)
        self.bound = weights
        if pointwise.bound != 1:
            self.bound = pointwise.bound * (np.ones(len(targets)) if weights is None else weights)

    @cached_property
    def magnitude(self) -> Array:  # type: ignore[override]
        return self._sum(self.targets**2, self.weights)

    def take(self, rows: Array) -> RowLoss:
        weights = None if self.weights is None else self.weights[rows]
        return RowLoss(self.pointwise, self.targets[rows], weights)

    def without(self, rows: Array) -> RowLoss:
        weights = np.ones(len(self.targets)) if self.weights is None else self.weights.copy()
        weights[rows] = 0
        return RowLoss(self.pointwise, self.targets, weights)

    def evaluate(self, z: Array, b: Array, fit_intercept: bool = False) -> Point:
        value, first, second = self.pointwise.evaluate(
            z, b, self.targets, self.weights, fit_intercept
        )
        return Point(value, first, self.bound if second is None else second)

    def change(self, z: Array, b: Array, dz: Array, length: float) -> float:
        return self.pointwise.total(z, b, self.targets, self.weights, dz, length, False)

    def fenchel_gap(self, z: Array, b: Array, dual: Array) -> float:
        return self.pointwise.total(z, b, self.targets, self.weights, dual, 1.0, True)

    def hessian(self, matrix: Matrix, point: Point | None, centred: bool) -> GramHessian:
        weights = self.bound if point is None else point.curvature
        return GramHessian(matrix, weights, self._total(weights) if centred else 0.0)

    def follow(
        self, point: Point, dz: Array, centred: bool, exactly: bool = False
    ) -> tuple[Array, Array]:
        total = self._total(point.curvature) if centred else 0.0
        db = -self._sum(dz, point.curvature) / total if total else np.zeros(self.width)
        return db, self._weigh(dz + db, point.curvature)

    def clip_dual(self, dual: Array) -> Array:
        return dual if self.quadratic else np.where(dual * self.targets > 0, 0.0, dual)

    def _total(self, weights: Array | None) -> float:
        return float(len(self.targets) if weights is None else weights.sum())

    @staticmethod
    def _sum(values: Array, weights: Array | None) -> Array:
        return np.dot(np.ones(len(values)) if weights is None else weights, values)

    @staticmethod
    def _weigh(values: Array, weights: Array | None) -> Array:
        return values if weights is None else weights[:, None] * values
