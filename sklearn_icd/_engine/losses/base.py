"""The interface of a loss."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..hessians import Hessian
from ..matrices import Matrix

#: A row is live if its derivative, for its weight, is above this share of the mean.
_LIVE = 0.1


@dataclass
class Point:
    """A loss and its derivatives at some predictions."""

    value: Array  #: one entry for each independent problem
    derivative: Array  #: shaped like the predictions
    curvature: Array | None  #: what `Loss.hessian` needs of the second derivative


class Loss(ABC):
    """A sum over rows. Predictions have `width` columns.

    Attributes
    ----------
    copies
        `width` if the columns are independent problems with the same Hessian, else 1.
    bound
        A bound on each row's curvature; None means 1. It is exact if the loss is `quadratic`.
    magnitude
        The squared size of the terms that cancel in the derivative, which sets its rounding error.
    thins_out
        Whether most rows tend to end without curvature, which makes a Hessian cheap to form.
    saturates
        Whether the derivative's rounding error shrinks with the loss.
    """

    width: int
    n_targets: int
    quadratic: bool
    bound: Array | None
    magnitude: Array
    thins_out = saturates = False

    @abstractmethod
    def take(self, rows: Array) -> Loss:
        """The loss of some rows."""

    @abstractmethod
    def without(self, rows: Array) -> Loss:
        """The loss with no weight on some rows."""

    @abstractmethod
    def evaluate(self, z: Array, b: Array, fit_intercept: bool = False) -> Point:
        """The loss at z + b. With `fit_intercept`, b is first moved, in place, to the minimum."""

    @abstractmethod
    def change(self, z: Array, b: Array, dz: Array, length: float) -> float:
        """loss(z + b + length * dz) - loss(z + b), without cancellation."""

    @abstractmethod
    def fenchel_gap(self, z: Array, b: Array, dual: Array) -> float:
        """loss(z + b) + loss*(dual) - dual.(z + b)."""

    @abstractmethod
    def hessian(self, matrix: Matrix, point: Point | None, centred: bool) -> Hessian:
        """The Hessian of x -> loss(matrix @ x) at `point`, or its bound for None."""

    @abstractmethod
    def follow(
        self, point: Point, dz: Array, centred: bool, exactly: bool = False
    ) -> tuple[Array, Array]:
        """To first order: how the best intercept, and then the derivative, answer to dz.

        `exactly` is worth its cost where some rows of dz are huge.
        """

    def clip_dual(self, dual: Array) -> Array:
        """`dual` without the entries whose sign no derivative has."""
        return dual

    def live_rows(self, point: Point) -> Array:
        """A mask of the rows that still pull on the model."""
        pull = np.einsum("ik->i", np.abs(point.derivative))
        weights = np.ones(len(pull)) if self.bound is None else self.bound
        return pull * weights.sum() > _LIVE * pull.sum() * weights

    def live_squares(self, matrix: Matrix, point: Point) -> Array:
        """The weighted sums of squares of the columns, over those rows."""
        return matrix.moments(
            self.live_rows(point) * (1.0 if self.bound is None else self.bound)
        ).squares
