"""A candidate for the dual problem of loss(A x) + penalty(x)."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..._typing import Array
from ..base.cost_model import CALL_COST
from ..base.numerics import EPSILON, FLAT_CURVATURE, ROUNDING
from ..hessians import Hessian
from ..linear import System, Tolerance
from ..linear.inverse import Inverse
from ..linear.inverses import ShiftedInverse, inverse_cost, kept_inverse
from ..linear.krylov import ConjugateGradient, iterate
from ..linear.preconditioners.diagonal import Diagonal
from ..matrices import Matrix

if TYPE_CHECKING:
    from .composite import Composite

#: The most products that a dual point's Newton step may cost; and that refine an inexact factor.
_PRODUCTS, _PRODUCTS_WITH_FACTOR = 500, 30


class DualPoint(Protocol):
    """A vector u with an entry for each prediction. It starts as the loss's derivative."""

    gradient: Array  #: A'u
    inverse: Inverse | None  #: of the last `pin`'s system, if that is known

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
    hessian, rhs = system.hessian, -slopes[:, None]
    affordable = inverse_cost(hessian) <= _PRODUCTS * (hessian.cost + CALL_COST)
    inverse = kept_inverse(system) if affordable else system.known_inverse
    # On a singular system, iterations would magnify what the slopes have in its null space.
    is_flat = (system.ridge <= FLAT_CURVATURE * system.diagonal).any()
    if inverse is not None and (inverse.exact or (is_flat and isinstance(inverse, ShiftedInverse))):
        return inverse(rhs)[:, 0]
    most = _PRODUCTS if inverse is None else _PRODUCTS_WITH_FACTOR
    tolerance = Tolerance(EPSILON, 0.0, most, np.zeros(1), np.zeros(1))
    precondition = inverse or Diagonal(system)
    return iterate(ConjugateGradient(), system, rhs, precondition, tolerance)[0][:, 0]


class FaceHessian(NamedTuple):
    """Some free variables."""

    free: Array
    #: All variables of their features, those features' columns, and the free ones' Hessian.
    variables: Array
    columns: Matrix
    hessian: Hessian


class LocalDualPoint:
    """For rows that are in memory."""

    def __init__(self, datafit: Composite, gradient: Array) -> None:
        self.datafit, self.gradient, self.point = datafit, gradient, datafit.point
        self.u = self.point.derivative
        #: The squared size of the terms that cancelled in the last step's product.
        self.stepped = 0.0
        self.inverse: Inverse | None = None
        self._last: FaceHessian | None = None

    def fenchel_young_gap(self, scale: float) -> float:
        datafit = self.datafit
        if self.u is self.point.derivative:
            return datafit.scaling_gap(scale)
        return datafit.loss.fenchel_young_gap(datafit.raw, datafit.b, scale * self.u)

    def pin(self, free: Array, slopes: Array, ridge: Array) -> Array:
        datafit, face, t = self.datafit, self.face(free), np.zeros(self.datafit.size)
        system = System(face.hessian, ridge, False)
        t[free] = newton_step(system, self.gradient[free] + slopes)
        product = face.columns.dot(t[face.variables].reshape(-1, datafit.width))
        self.u = self.u + datafit.loss.follow(self.point, product, datafit.design.intercept)[1]
        self.gradient = datafit.pull_back(self.u)
        # What an exact step leaves of the gradient is the rounding error of its product.
        inverse = self.inverse = system.known_inverse
        exact = (
            inverse is not None
            and inverse.exact
            and (datafit.width == 1 or inverse.rank == len(free))
        )
        self.stepped = float(datafit.design.squares.repeat(datafit.width) @ t**2) * exact
        return t[free]

    def face(self, free: Array) -> FaceHessian:
        if self._last is None or not np.array_equal(self._last.free, free):
            datafit, width, columns = self.datafit, self.datafit.width, self.datafit.matrix
            features = np.unique(free // width)
            variables = (features[:, None] * width + np.arange(width)).ravel()
            if len(variables) < datafit.size:
                columns = columns.take(features)
            is_whole = datafit.quadratic and columns is datafit.matrix
            if is_whole and not datafit.design.hessian.single_precision:
                hessian = datafit.bound_hessian()
            else:
                hessian = datafit.hessian_of(columns, self.point)
            if not np.array_equal(free, variables):
                hessian = hessian.restrict(variables.searchsorted(free))
            self._last = FaceHessian(free, variables, columns, hessian)
        return self._last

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
        else:  # a huge entry does not count in a row that has no derivative
            terms = len(squares) * datafit.matrix.moments(squares).squares
            if datafit.ill_conditioned and not datafit.hides_outliers():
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
