"""The interface of a loss."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..._typing import Array
from ..hessians import Hessian
from ..matrices import Matrix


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
    """

    width: int
    copies: int
    quadratic: bool
    bound: Array | None
    magnitude: Array
    thins_out = False

    @abstractmethod
    def take(self, rows: Array) -> Loss:
        """The loss of some rows."""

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
    def follow(self, point: Point, dz: Array, centred: bool) -> tuple[Array, Array]:
        """To first order: how the best intercept, and then the derivative, answer to dz."""
