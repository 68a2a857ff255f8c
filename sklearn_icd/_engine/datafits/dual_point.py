"""A candidate for the dual problem of loss(A x) + penalty(x)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian, Hessian
from ..numerics import EPSILON, ROUNDING
from ..prices import CALL_COST
from ..subproblem.cholesky import inverse_cost, invert
from ..subproblem.krylov import conjugate_gradient, iterate
from ..subproblem.model import System, Tolerance
from ..subproblem.preconditioners.builtin import jacobi

if TYPE_CHECKING:
    from .composite import Composite, CompositePart

#: The most products that a dual point's Newton step may cost.
_PRODUCTS = 500


class DualPoint(Protocol):
    """A vector u with an entry for each prediction. It starts as the loss's derivative."""

    gradient: Array  #: A'u

    def fenchel_young_gap(self, scale: float) -> float:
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

    def __init__(self, datafit: Composite, gradient: Array) -> None:
        self.datafit, self.gradient, self.u = datafit, gradient, datafit.point.derivative
        #: The squared size of the terms that cancelled in the last step's image.
        self.stepped = 0.0
        #: The last variables that were pinned; the part of their features; their Hessian.
        self._last: tuple[Array, CompositePart, Hessian] | None = None

    def fenchel_young_gap(self, scale: float) -> float:
        datafit = self.datafit
        if scale == 1 and self.u is datafit.point.derivative:
            return 0.0
        if datafit.quadratic and self.u is datafit.point.derivative:
            return (1 - scale) ** 2 * float(datafit.point.value[0])
        return datafit.loss.fenchel_gap(datafit.z, datafit.b, scale * self.u)

    def pin(self, free: Array, slopes: Array, ridge: Array) -> Array:
        datafit, (part, hessian) = self.datafit, self.face(free)
        t = np.zeros(datafit.size)
        system = System(hessian, ridge, False)
        t[free] = newton_step(system, self.gradient[free] + slopes)
        dz = part.matrix.dot(
            t[... if part.variables is None else part.variables].reshape(-1, datafit.width)
        )
        self.u = self.u + datafit.loss.follow(datafit.point, dz, part.centred, True)[1]
        self.gradient = datafit.pull_back(self.u)
        # What an exact step leaves of the gradient is the rounding error of its image.
        inverse = system.known("inverse")
        exact = (
            inverse is not None
            and inverse.exact
            and (datafit.width == 1 or inverse.rank == len(free))
        )
        self.stepped = float(datafit.design.squares.repeat(datafit.width) @ t**2) * exact
        return t[free]

    def face(self, free: Array) -> tuple[CompositePart, Hessian]:
        """The part of these variables' features, and their own Hessian."""
        if self._last is None or not np.array_equal(self._last[0], free):
            datafit, width = self.datafit, self.datafit.width
            variables = (np.unique(free // width)[:, None] * width + np.arange(width)).ravel()
            part = datafit.part(None if len(variables) == datafit.size else variables, growing=True)
            hessian: Hessian = datafit.design.hessian
            assert isinstance(hessian, GramHessian)
            if not (datafit.quadratic and part.variables is None) or hessian.single_precision:
                hessian = part.curved_hessian()
            if len(free) < len(variables):
                hessian = hessian.restrict(variables.searchsorted(free))
            self._last = free, part, hessian
        return self._last[1:]

    def slack(self) -> Array:
        datafit, squares = self.datafit, np.einsum("ik,ik->i", self.u, self.u)
        if datafit.quadratic:
            weights = datafit.loss.bound
            length = (
                squares.sum()
                if weights is None
                else squares @ np.divide(1, weights, where=weights > 0, out=np.zeros(len(weights)))
            )
            terms = datafit.design.squares * (length + self.stepped)
        else:  # a huge cell does not count in a row that has no derivative
            terms = len(squares) * datafit.matrix.moments(squares).squares
            if datafit.ill_conditioned and not datafit.hides_cells():
                terms += datafit.design.squares * self.stepped
        return (ROUNDING * EPSILON * np.sqrt(terms)).repeat(datafit.width)

    def feasible(self) -> DualPoint | None:
        datafit, u = self.datafit, self.datafit.loss.clip_dual(self.u)
        if np.array_equal(u, self.u):
            return self
        imbalance = np.abs((u - self.u).sum(axis=0)).max() * datafit.design.intercept
        if imbalance > ROUNDING * EPSILON * np.abs(u).sum():
            return None
        point = LocalDualPoint(datafit, datafit.pull_back(u))
        point.u = u
        return point
