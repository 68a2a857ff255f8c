"""The interface between the loop and the smooth part of the objective."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

from ..._typing import Array
from ..hessians import Hessian
from ..hessians.coordinates import Coordinates


class Direction(Protocol):
    """f along a line on which only one block's variables move."""

    def change(self, length: float) -> float:
        """f(x + length * t) - f(x)."""

    def take(self, length: float) -> None:
        """Tell f that x has moved there."""


class Part(Protocol):
    """f as a function of one block's variables."""

    def gradient(self) -> Array:
        """The block's gradient at the current point."""

    def hessian(self, bound: bool) -> Hessian:
        """The block's Hessian at the current point, or a bound on it that holds everywhere."""

    def direction(self, t: Array) -> Direction:
        """The line along t."""

    @property
    def nbytes(self) -> int:
        """The memory held by the Hessians that are kept."""

    def forget(self) -> None:
        """Free that memory."""


class Datafit(ABC):
    """A smooth convex function of `size` variables: `width` in a row for each feature.

    Attributes
    ----------
    copies
        `width` if those are independent problems with the same Hessian, else 1. Values have one
        entry per copy.
    diagonal
        A bound on the curvature along each variable.
    cost
        The cost of a full gradient.
    keep_gradient
        Set by greedy rules: update the full gradient after a step, where that is cheaper.
    """

    size: int
    width: int
    n_targets: int
    quadratic: bool
    diagonal: Array
    cost: float
    keep_gradient = False
    has_coordinates = True
    #: Set once the data have shown directions that their Gram matrix cannot resolve.
    ill_conditioned = False

    @abstractmethod
    def move_to(self, x: Array) -> None:
        """Compute the state at x afresh."""

    @abstractmethod
    def refresh(self, x: Array) -> None:
        """Drop rounding errors that steps may have piled up, ahead of a certificate."""

    @abstractmethod
    def value(self) -> Array:
        """f at the current point, but for any linear term that needs x."""

    def total(self, x: Array) -> float:
        """All of f at the current point, which is x, for a single copy."""
        return float(self.value().item())

    @abstractmethod
    def gradient(self) -> Array:
        """The full gradient at the current point. Not to be written to."""

    @abstractmethod
    def noise(self, x: Array) -> Array:
        """For each copy: the squared size of the terms that cancel in a gradient entry, over its
        `diagonal`."""

    @abstractmethod
    def part(self, variables: Array | None, growing: bool = False) -> Part:
        """f on whole features' variables, or on all for None.

        A `growing` part takes over what the previous one has computed.
        """

    @abstractmethod
    def coordinates(self, greedy: bool, grouped: bool) -> Coordinates:
        """f at the current point for the compiled loop over single units, if `has_coordinates`."""

    @abstractmethod
    def depth(self) -> float:
        """A bound on how far a block's quadratic model can fall."""

    def gram(self) -> Hessian | None:
        """The Gram matrix of the features, if f depends on x only through their combination."""
        return None

    @cached_property
    def whole(self) -> Part:
        """The part of all variables."""
        return self.part(None)
