"""A candidate for the dual problem of loss(A x) + penalty(x)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..._typing import Array
from ..inner.cholesky import solve_dense

if TYPE_CHECKING:
    from .composite import Composite


class DualPoint(Protocol):
    """A vector u with an entry for each prediction. It starts as the loss's derivative."""

    gradient: Array  #: A'u

    def mismatch(self, scale: float) -> float:
        """The loss's share of the duality gap at `scale * u`, or a bound on it."""

    def pin(self, variables: Array, moving: Array) -> None:
        """Move u, as a Newton step would, until the gradient is zero on `variables[moving]`."""


class LocalDualPoint:
    """For rows that are at hand."""

    def __init__(self, smooth: Composite, gradient: Array) -> None:
        self.smooth, self.gradient, self.u = smooth, gradient, smooth.point.derivative

    def mismatch(self, scale: float) -> float:
        smooth = self.smooth
        if scale == 1 and self.u is smooth.point.derivative:
            return 0.0
        if smooth.quadratic and self.u is smooth.point.derivative:
            return (1 - scale) ** 2 * float(smooth.point.value[0])
        return smooth.loss.fenchel_gap(smooth.z, smooth.b, scale * self.u)

    def pin(self, variables: Array, moving: Array) -> None:
        smooth, t = self.smooth, np.zeros(len(variables))
        part = smooth.part(variables, growing=True)
        hessian = smooth.loss.hessian(part.matrix, smooth.point, part.centred)
        t[moving] = solve_dense(hessian.entries(moving, moving), -self.gradient[variables[moving]])
        dz = part.matrix.dot(t.reshape(-1, smooth.width))
        self.u = self.u + smooth.loss.follow(smooth.point, dz, part.centred)[1]
        self.gradient = smooth.pull_back(self.u)
