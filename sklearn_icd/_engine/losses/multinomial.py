"""Losses whose columns make one problem."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from ..._typing import Array
from ..hessians.coupled import CoupledHessian, pseudo_root
from ..matrices import Matrix
from .base import Loss, Point
from .pointwise import Squared
from .rowwise import RowLoss


class _Coupled(Loss):
    n_targets, quadratic = 1, False

    def follow(
        self, point: Point, dz: Array, centred: bool, exactly: bool = False
    ) -> tuple[Array, Array]:
        hessian = self.hessian(Matrix.wrap(dz), point, centred)
        hessian.resolvable = exactly
        return hessian.follow(dz)

    def hessian(self, matrix: Matrix, point: Point | None, centred: bool) -> CoupledHessian:
        raise NotImplementedError


class Multinomial(_Coupled):
    """sum_i weights_i (log sum_k exp(z_ik) - z_i,label). The curvature is the probabilities."""

    saturates = True

    def __init__(self, labels: Array, width: int, weights: Array | None) -> None:
        self.labels, self.width = labels, width
        self.weights = np.ones(len(labels)) if weights is None else weights
        self.own = np.arange(len(labels)), labels
        self.bound = self.weights / 2
        self.magnitude = self.weights.sum(keepdims=True)

    def take(self, rows: Array) -> Multinomial:
        return Multinomial(self.labels[rows], self.width, self.weights[rows])

    def without(self, rows: Array) -> Multinomial:
        weights = self.weights.copy()
        weights[rows] = 0
        return Multinomial(self.labels, self.width, weights)

    def clip_dual(self, dual: Array) -> Array:
        negative = np.minimum(dual, 0)
        negative[self.own] = 0
        clipped = dual - negative
        changed = negative.any(axis=1)
        own = np.flatnonzero(changed), self.labels[changed]
        clipped[own] = 0
        clipped[own] = -clipped[changed].sum(axis=1)
        return clipped

    def _softmax(self, z: Array) -> tuple[Array, Array]:
        """The probabilities, and each row's loss."""
        top = np.arange(len(z)), z.argmax(axis=1)
        z = z - z[top][:, None]
        powers = np.exp(z)
        powers[top] = 0
        rest = np.einsum("ik->i", powers)
        powers[top] = 1
        powers /= (1 + rest)[:, None]
        return powers, np.log1p(rest) - z[self.own]

    def evaluate(self, z: Array, b: Array, fit_intercept: bool = False) -> Point:
        if fit_intercept:
            return self._fit_intercept(z, b)
        probabilities, losses = self._softmax(z + b)
        derivative = probabilities * self.weights[:, None]
        derivative[self.own] = np.expm1(-losses) * self.weights
        return Point(np.array([self.weights @ losses]), derivative, probabilities)

    def _fit_intercept(self, z: Array, b: Array) -> Point:
        for _ in range(200):
            point = self.evaluate(z, b)
            p, slope = point.curvature, np.einsum("ik->k", point.derivative)
            assert p is not None
            weighted = p * self.weights[:, None]
            curvature = np.diag(np.einsum("ik->k", weighted)) - weighted.T @ p
            root = pseudo_root(curvature + np.diag(1e-3 * np.abs(slope)))
            step = -root @ (slope @ root)
            if np.ptp(step) <= 1e-5:
                break
            step *= min(1.0, 30 / np.ptp(step))
            while np.ptp(step) > 0.1 and self.change(z, b, np.tile(step, (len(z), 1)), 1.0) > 0:
                step /= 2
            b += step - step.mean()
        # The last Newton step is tiny: taking it in the model is as good.
        b += step - step.mean()
        point.derivative += weighted * (step - (p @ step)[:, None])
        point.value += 0.5 * slope @ step
        return point

    def change(self, z: Array, b: Array, dz: Array, length: float) -> float:
        probabilities, losses = self._softmax(z + b)
        relative = length * (dz - dz[self.own][:, None])
        if np.abs(relative).max(initial=0) > 5:
            return float(self.weights @ (self._softmax(z + b + relative)[1] - losses))
        return float(
            self.weights @ np.log1p(np.einsum("ik,ik->i", probabilities, np.expm1(relative)))
        )

    def fenchel_gap(self, z: Array, b: Array, dual: Array) -> float:
        shares = dual / np.where(self.weights, self.weights, np.inf)[:, None]
        z = z + b
        linear = np.einsum("ik,ik->i", shares, z - z[self.own][:, None])
        shares[self.own] += 1
        if shares.min() < -1e-14:
            return np.inf
        entropy = np.einsum("ik->i", xlogy(shares, np.maximum(shares, 1e-300)))
        return max(float(self.weights @ (self._softmax(z)[1] + entropy - linear)), 0.0)

    def hessian(self, matrix: Matrix, point: Point | None, centred: bool) -> CoupledHessian:
        weights = self.weights[:, None]
        if point is None or point.curvature is None:  # Bohning's bound, (I - 11'/K) / 2
            u = np.repeat(weights / 2, self.width, axis=1)
            return CoupledHessian(matrix, u, np.sqrt(u / self.width), centred, True)
        p = point.curvature
        return CoupledHessian(matrix, weights * p, np.sqrt(weights) * p, centred, True)


class JointSquares(_Coupled):
    """The squared loss of several targets, for a penalty that couples them."""

    def __init__(self, targets: Array, weights: Array | None) -> None:
        self.columns = RowLoss(Squared(), targets, weights)
        self.width, self.bound = self.columns.width, weights
        self.magnitude = self.columns.magnitude.sum(keepdims=True)

    def take(self, rows: Array) -> JointSquares:
        part = self.columns.take(rows)
        return JointSquares(part.targets, part.weights)

    def without(self, rows: Array) -> JointSquares:
        return JointSquares(self.columns.targets, self.columns.without(rows).weights)

    def evaluate(self, z: Array, b: Array, fit_intercept: bool = False) -> Point:
        point = self.columns.evaluate(z, b, fit_intercept)
        return Point(point.value.sum(keepdims=True), point.derivative, None)

    def change(self, z: Array, b: Array, dz: Array, length: float) -> float:
        return self.columns.change(z, b, dz, length)

    def fenchel_gap(self, z: Array, b: Array, dual: Array) -> float:
        return self.columns.fenchel_gap(z, b, dual)

    def hessian(self, matrix: Matrix, point: Point | None, centred: bool) -> CoupledHessian:
        u = np.ones((matrix.shape[0], self.width))
        u = u if self.bound is None else u * self.bound[:, None]
        return CoupledHessian(matrix, u, np.zeros_like(u), centred, False)
