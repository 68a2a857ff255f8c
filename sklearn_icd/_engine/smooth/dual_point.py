"""A candidate for the dual problem of loss(A x) + penalty(x)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian, Hessian
from ..inner.cholesky import inverse_cost, invert
from ..inner.krylov import conjugate_gradient, iterate
from ..inner.model import System, Tolerance
from ..inner.precondition import jacobi
from ..numerics import EPSILON, ROUNDING
from ..resources import CALL_COST

if TYPE_CHECKING:
    from .composite import Composite, CompositePart

#: The most products that a dual point's Newton step may cost.
_PRODUCTS = 500


class DualPoint(Protocol):
    """A vector u with an entry for each prediction. It starts as the loss's derivative."""

    gradient: Array  #: A'u

    def mismatch(self, scale: float) -> float:
        """The loss's share of the duality gap at `scale * u`, or a bound on it."""

    def pin(self, free: Array, slopes: Array, ridge: Array) -> Array:
        """Move u as the Newton step t on `free` would, for a penalty with these slopes and
        curvatures there. Return t."""

    def slack(self) -> Array:
        """The change of each entry of the gradient that rounding A's entries could cause."""

    def feasible(self) -> DualPoint | None:
        """This point within the domain of the loss's conjugate, if a small change does that."""


def newton_step(system: System, slopes: Array) -> Array:
    """Solve as exactly as a moderate cost allows. Any step gives a valid dual point."""
    hessian, rhs, precondition = system.hessian, -slopes[:, None], jacobi(system)
    affordable = inverse_cost(hessian) <= _PRODUCTS * (hessian.cost + CALL_COST)
    if affordable or system.known("inverse") is not None:
        precondition = inverse = system.kept("inverse", invert)
        if inverse.exact:
            return inverse(rhs)[:, 0]
    tolerance = Tolerance(EPSILON, 0.0, _PRODUCTS, np.zeros(1), np.zeros(1))
    return iterate(conjugate_gradient, system, rhs, precondition, tolerance)[0][:, 0]


class LocalDualPoint:
    """For rows that are at hand."""

    def __init__(self, smooth: Composite, gradient: Array) -> None:
        self.smooth, self.gradient, self.u = smooth, gradient, smooth.point.derivative
        #: The squared size of the terms that cancelled in the last step's image.
        self.stepped = 0.0
        #: The last variables that were pinned; the part of their features; their Hessian.
        self._last: tuple[Array, CompositePart, Hessian] | None = None

    def mismatch(self, scale: float) -> float:
        smooth = self.smooth
        if scale == 1 and self.u is smooth.point.derivative:
            return 0.0
        if smooth.quadratic and self.u is smooth.point.derivative:
            return (1 - scale) ** 2 * float(smooth.point.value[0])
        return smooth.loss.fenchel_gap(smooth.z, smooth.b, scale * self.u)

    def pin(self, free: Array, slopes: Array, ridge: Array) -> Array:
        smooth, (part, hessian) = self.smooth, self.face(free)
        t = np.zeros(smooth.size)
        system = System(hessian, ridge, False)
        t[free] = newton_step(system, self.gradient[free] + slopes)
        dz = part.matrix.dot(
            t[... if part.variables is None else part.variables].reshape(-1, smooth.width)
        )
        self.u = self.u + smooth.loss.follow(smooth.point, dz, part.centred, True)[1]
        self.gradient = smooth.pull_back(self.u)
        # What an exact step leaves of the gradient is the rounding error of its image.
        inverse = system.known("inverse")
        exact = (
            inverse is not None
            and inverse.exact
            and (smooth.width == 1 or inverse.rank == len(free))
        )
        self.stepped = float(smooth.design.squares.repeat(smooth.width) @ t**2) * exact
        return t[free]

    def face(self, free: Array) -> tuple[CompositePart, Hessian]:
        """The part of these variables' features, and their own Hessian."""
        if self._last is None or not np.array_equal(self._last[0], free):
            smooth, width = self.smooth, self.smooth.width
            variables = (np.unique(free // width)[:, None] * width + np.arange(width)).ravel()
            part = smooth.part(None if len(variables) == smooth.size else variables, growing=True)
            hessian: Hessian = smooth.design.hessian
            assert isinstance(hessian, GramHessian)
            if not (smooth.quadratic and part.variables is None) or hessian.rough:
                hessian = part.curved_hessian()
            if len(free) < len(variables):
                hessian = hessian.restrict(variables.searchsorted(free))
            self._last = free, part, hessian
        return self._last[1:]

    def slack(self) -> Array:
        smooth, squares = self.smooth, np.einsum("ik,ik->i", self.u, self.u)
        if smooth.quadratic:
            weights = smooth.loss.bound
            length = (
                squares.sum()
                if weights is None
                else squares @ np.divide(1, weights, where=weights > 0, out=np.zeros(len(weights)))
            )
            terms = smooth.design.squares * (length + self.stepped)
        else:  # a huge cell does not count in a row that has no derivative
            terms = len(squares) * smooth.matrix.moments(squares).squares
            if smooth.ill_conditioned and not smooth.hides_cells():
                terms += smooth.design.squares * self.stepped
        return (ROUNDING * EPSILON * np.sqrt(terms)).repeat(smooth.width)

    def feasible(self) -> DualPoint | None:
        smooth, u = self.smooth, self.smooth.loss.clip_dual(self.u)
        if np.array_equal(u, self.u):
            return self
        imbalance = np.abs((u - self.u).sum(axis=0)).max() * smooth.design.intercept
        if imbalance > ROUNDING * EPSILON * np.abs(u).sum():
            return None
        point = LocalDualPoint(smooth, smooth.pull_back(u))
        point.u = u
        return point
