"""f(x) = x'Hx / 2 + linear.x + constant, for an H that is given: a kernel, a graph, a system."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..hessians import Hessian
from ..hessians.coordinates import Coordinates
from ..hessians.explicit import ExplicitHessian
from ..hessians.kernel import WholeKernel
from .base import Datafit


class Quadratic(Datafit):
    """`linear` has a column for each copy. The whole gradient is kept up to date."""

    quadratic = True

    def __init__(
        self, hessian: ExplicitHessian | WholeKernel, linear: Array, constant: Array | float = 0.0
    ) -> None:
        self.hessian, self.linear, self.constant = hessian, linear, constant
        self.width = self.n_targets = linear.shape[1]
        self.size, self.cost = linear.size, hessian.cost * self.width
        self.diagonal = np.repeat(hessian.diagonal, self.width)
        self.x, self.slope = np.zeros_like(linear), linear.copy()
        #: How much x has moved since the gradient was computed afresh.
        self.travel = 0.0

    def move_to(self, x: Array) -> None:
        x = x.reshape(self.x.shape)
        if self.hessian.cheap_rows:
            self.x[:], self.slope, self.travel = x, self.hessian.dot(x) + self.linear, 0.0
        else:
            self.step(slice(None), x - self.x)
            self.x[:] = x

    def step(self, rows: Array | slice, t: Array) -> None:
        """Add t to some rows of x."""
        self.hessian.add_rows(self.hessian.ids[rows], t, self.slope)
        self.x[rows] += t
        self.travel += float(np.abs(t).sum())

    def refresh(self, x: Array) -> None:
        if self.hessian.cheap_rows and self.travel:
            self.move_to(x)
        elif self.travel > 1e3 * np.abs(x).sum():
            self.x[:], self.slope = 0, self.linear.copy()
            self.move_to(x)
            self.travel = 0.0

    def value(self) -> Array:
        return 0.5 * np.einsum("ik,ik->k", self.x, self.slope + self.linear) + self.constant

    def depth(self) -> float:
        return 0.0  # only an L1 term, which these problems never have, needs it

    def gradient(self) -> Array:
        return self.slope.ravel()

    def noise(self, x: Array) -> Array:
        return self.hessian.diagonal @ x.reshape(self.x.shape) ** 2

    def part(self, variables: Array | None, growing: bool = False) -> QuadraticPart:
        return QuadraticPart(self, variables, growing)

    def coordinates(self, greedy: bool, grouped: bool) -> Coordinates:
        if isinstance(self.hessian, WholeKernel):
            return self.hessian.lazy_coordinates(self.gradient())
        return self.hessian.coordinates(self.gradient())


class QuadraticPart:
    """Some rows of x."""

    def __init__(self, datafit: Quadratic, variables: Array | None, growing: bool) -> None:
        self.datafit, self.growing = datafit, growing
        self.rows = (
            slice(None) if variables is None else variables[:: datafit.width] // datafit.width
        )
        self._hessian: Hessian | None = None

    def gradient(self) -> Array:
        return self.datafit.slope[self.rows].flatten()

    def hessian(self, bound: bool) -> Hessian:
        if self._hessian is None:
            block = self.datafit.hessian
            if self.growing and isinstance(block, WholeKernel):
                self._hessian = block.working_block(self.rows)
            else:
                self._hessian = block if isinstance(self.rows, slice) else block.restrict(self.rows)
        return self._hessian

    def direction(self, t: Array) -> QuadraticDirection:
        return QuadraticDirection(self, t.reshape(-1, self.datafit.width))

    @property
    def nbytes(self) -> int:
        return 0 if self._hessian is None else self._hessian.nbytes

    def forget(self) -> None:
        self._hessian = None


class QuadraticDirection:
    def __init__(self, part: QuadraticPart, t: Array) -> None:
        self.part, self.t = part, t

    def change(self, length: float) -> float:
        curvature = np.vdot(self.t, self.part.hessian(True).dot(self.t))
        return float(length * (self.part.gradient() @ self.t.ravel() + 0.5 * length * curvature))

    def take(self, length: float) -> None:
        self.part.datafit.step(self.part.rows, length * self.t)
