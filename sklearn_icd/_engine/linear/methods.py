"""The iterative linear solvers that are written in Python.

A method is a generator of iterates t with their residuals `rhs - system @ t`, from t = 0.

References
----------
C. Paige and M. Saunders, "Solution of sparse indefinite systems of linear equations", SIAM Journal
on Numerical Analysis, 1975.

C. Paige and M. Saunders, "LSQR: an algorithm for sparse linear equations and sparse least squares",
ACM Transactions on Mathematical Software, 1982.

D. Fong and M. Saunders, "LSMR: an iterative algorithm for sparse least-squares problems", SIAM
Journal on Scientific Computing, 2011.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..._typing import Array
from ..base.budget import require_memory
from ..base.numerics import FLAT_CURVATURE, reciprocal
from ..matrices.lines import Lines
from .projections import project_on_rows
from .system import System

Apply: TypeAlias = Callable[[Array], Array]
Iterates: TypeAlias = Iterator[tuple[Array, Array]]

#: MINRES's measure of the residual, over the first, that is all rounding error.
_SPENT = 1e-28


def column_dots(a: Array, b: Array) -> Array:
    return np.einsum("ik,ik->k", a, b)


def minres(system: System, rhs: Array, precondition: Apply) -> Iterates:
    """Minimise the residual over the Krylov space, by conjugate residuals."""
    t, residual = np.zeros_like(rhs), rhs.copy()
    z = np.array(precondition(residual))
    direction, product = z.copy(), system.dot(z)
    rho = first = column_dots(z, product)
    # A direction with less curvature is null but for rounding, and would get an endless step.
    flat = FLAT_CURVATURE * system.diagonal
    may_be_flat = not (system.ridge > flat).all()
    while True:
        shaped = precondition(product)
        lengths = rho * reciprocal(column_dots(product, shaped))
        t += lengths * direction
        residual -= lengths * product
        yield t, residual
        z -= lengths * shaped
        z_product = system.dot(z)
        previous, rho = rho, column_dots(z, z_product)
        if (rho <= _SPENT * first).all():
            return
        ratio = rho * reciprocal(previous)
        direction, product = z + ratio * direction, z_product + ratio * product
        if may_be_flat:
            live = column_dots(direction, product) > flat @ direction**2
            if not live.any():
                return
            direction, product, rho = direction * live, product * live, rho * live


def _normalised(v: Array) -> tuple[Array, Array]:
    norm = np.sqrt(column_dots(v, v))
    return v * reciprocal(norm), norm


def _bidiagonal(
    system: System, rhs: Array, precondition: Apply
) -> Iterator[tuple[Array, Array, Array]]:
    """Golub and Kahan's (beta, alpha, v) for the preconditioned system."""
    u, v = precondition(rhs), np.zeros_like(rhs)
    while True:
        u, beta = _normalised(u)
        v, alpha = _normalised(system.dot(precondition(u)) - beta * v)
        yield beta, alpha, v
        u = precondition(system.dot(v)) - alpha * u


def _rotation(a: Array, b: Array) -> tuple[Array, Array, Array]:
    radius = np.hypot(a, b)
    return a * reciprocal(radius), b * reciprocal(radius), radius


def lsqr(system: System, rhs: Array, precondition: Apply) -> Iterates:
    """Paige and Saunders's method, applied to the square system."""
    steps = _bidiagonal(system, rhs, precondition)
    remaining, pivot, direction = next(steps)
    t = np.zeros_like(rhs)
    for beta, alpha, v in steps:
        cosine, sine, rho = _rotation(pivot, beta)
        t = t + cosine * remaining * reciprocal(rho) * direction
        yield t, rhs - system.dot(t)
        direction = v - sine * alpha * reciprocal(rho) * direction
        remaining, pivot = sine * remaining, -cosine * alpha


def lsmr(system: System, rhs: Array, precondition: Apply) -> Iterates:
    """Fong and Saunders's method, applied to the square system."""
    steps = _bidiagonal(system, rhs, precondition)
    beta, pivot, direction = next(steps)
    remaining, product = pivot * beta, np.ones_like(beta)
    outer_cosine, outer_sine = np.ones_like(beta), np.zeros_like(beta)
    t, smoothed = np.zeros_like(rhs), np.zeros_like(rhs)
    for beta, alpha, v in steps:
        cosine, sine, rho = _rotation(pivot, beta)
        theta, pivot = sine * alpha, cosine * alpha
        smoothed = direction - outer_sine * rho * rho * reciprocal(product) * smoothed
        outer_cosine, outer_sine, outer_rho = _rotation(outer_cosine * rho, theta)
        product = rho * outer_rho
        t = t + outer_cosine * remaining * reciprocal(product) * smoothed
        yield t, rhs - system.dot(t)
        remaining = -outer_sine * remaining
        direction = v - theta * reciprocal(rho) * direction


def kaczmarz(system: System, rhs: Array, precondition: Apply) -> Iterates:
    """An iteration projects once on each equation, in a random order."""
    require_memory(16.0 * system.size**2, 'inner_solver="kaczmarz"', "Lower block_size.")
    dense = system.kept(system.hessian.cache.preconditioner, System.dense)
    rows, inverse_squares = Lines.of_rows(dense), reciprocal(np.einsum("ij,ij->i", dense, dense))
    targets, t = rhs.T.copy(), np.zeros(rhs.T.shape)
    generator = np.random.default_rng(0)
    while True:
        order = generator.permutation(system.size)
        for target, column in zip(targets, t, strict=True):
            project_on_rows(rows, order, inverse_squares, target, column)
        yield t.T.copy(), rhs - dense @ t.T
