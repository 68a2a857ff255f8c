"""Iterative linear solvers, and the one test that stops them.

A method is a generator of iterates t with their residuals `rhs - system @ t`, from t = 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np

from ..._typing import Array
from ..matrices.lines import Lines
from ..numerics import reciprocal
from ..resources import require_memory
from .model import System, Tolerance
from .vectors import advance, column_dots, progress, project_on_rows, turn, weighted_squares

Apply: TypeAlias = Callable[[Array], Array]
Iterates: TypeAlias = Iterator[tuple[Array, Array]]
Method: TypeAlias = Callable[[System, Array, Apply], Iterates]


def _flat(system: System) -> Array | None:
    """The curvatures below which a direction is null but for rounding, and would get an endless
    step. None if there is no null space."""
    flat = 1e-14 * system.diagonal
    return None if (system.ridge > flat).all() else flat


def conjugate_gradient(system: System, rhs: Array, precondition: Apply) -> Iterates:
    """Minimise the quadratic over the Krylov space."""
    t, residual = np.zeros_like(rhs), rhs.copy()
    direction = np.array(precondition(residual))
    rho = column_dots(residual, direction)
    flat = _flat(system)
    while True:
        image = system.dot(direction)
        curvature = column_dots(direction, image)
        if flat is not None:
            curvature[curvature <= weighted_squares(direction, flat)] = 0
        advance(t, residual, direction, image, rho * reciprocal(curvature))
        yield t, residual
        if not (curvature > 0).any():
            return
        z = precondition(residual)
        previous, rho = rho, column_dots(residual, z)
        turn(direction, rho * reciprocal(previous), z)


def minres(system: System, rhs: Array, precondition: Apply) -> Iterates:
    """Minimise the residual over the Krylov space, by conjugate residuals."""
    t, residual = np.zeros_like(rhs), rhs.copy()
    z = np.array(precondition(residual))
    direction, image = z.copy(), system.dot(z)
    rho = first = column_dots(z, image)
    flat = _flat(system)
    while True:
        shaped = precondition(image)
        lengths = rho * reciprocal(column_dots(image, shaped))
        advance(t, residual, direction, image, lengths)
        yield t, residual
        z -= lengths * shaped
        product = system.dot(z)
        previous, rho = rho, column_dots(z, product)
        if (rho <= 1e-28 * first).all():
            return
        ratio = rho * reciprocal(previous)
        direction, image = z + ratio * direction, product + ratio * image
        if flat is not None:
            live = column_dots(direction, image) > weighted_squares(direction, flat)
            if not live.any():
                return
            direction, image, rho = direction * live, image * live, rho * live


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
    dense = system.kept("dense", System.dense)
    rows, inverse_squares = Lines.of_rows(dense), reciprocal(np.einsum("ij,ij->i", dense, dense))
    targets, t = rhs.T.copy(), np.zeros(rhs.T.shape)
    generator = np.random.default_rng(0)
    while True:
        order = generator.permutation(system.size)
        for target, column in zip(targets, t, strict=True):
            project_on_rows(rows, order, inverse_squares, target, column)
        yield t.T.copy(), rhs - dense @ t.T


def iterate(
    method: Method, system: System, rhs: Array, precondition: Apply, tolerance: Tolerance
) -> tuple[Array, int, bool]:
    """Run a method; return t, the number of iterations, and whether it is finished.

    With a ridge on every variable the error is at most `sum(residual**2 / (2 ridge))`.
    Otherwise it is estimated by the decrease over the last third of the iterations.
    """
    bounded = system.majorises and bool(system.ridge.all())
    inverse_diagonal = reciprocal(system.diagonal)
    outer_metric = reciprocal(np.where(system.ridge, system.ridge, system.diagonal))
    floor = np.maximum(
        tolerance.noise * system.size, 1e-31 * weighted_squares(rhs, inverse_diagonal)
    )
    beta = tolerance.beta / rhs.shape[1]
    decreases = [np.zeros(rhs.shape[1])]
    solution, pending = np.zeros_like(rhs), np.ones(rhs.shape[1], bool)

    def set_aside(n_targets: Array) -> None:
        """Past rounding level a copy could only get worse. The best multiple of t is never bad."""
        best = column_dots(t, rhs) * reciprocal(column_dots(t, rhs - residual))
        np.multiply(t, np.clip(best, -2, 2), out=solution, where=n_targets)
        pending[n_targets] = False

    count = 0
    for t, residual in islice(method(system, rhs, precondition), tolerance.max_iter):
        count += 1
        decrease, outer_error, scaled = progress(t, residual, rhs, outer_metric, inverse_diagonal)
        met = (scaled <= floor) | (outer_error <= tolerance.enough)
        if tolerance.alpha > 0 or beta > 0:
            decreases.append(decrease)
            error = outer_error
            if not bounded:
                error = np.maximum(np.abs(decrease - decreases[2 * count // 3]), scaled)
            met |= error <= tolerance.alpha * decrease + beta
        if (met := met & pending).any():
            set_aside(met)
            if not pending.any():
                return solution, count, True
    set_aside(pending.copy())
    return solution, count, count < tolerance.max_iter


class Krylov:
    """A method with its preconditioner."""

    def __init__(self, method: Method, builder: Callable[[System], Apply] | None) -> None:
        self.method, self.builder = method, builder

    def __call__(self, system: System, rhs: Array, tolerance: Tolerance) -> tuple[Array, int]:
        t, count = None, 0
        if tolerance.alpha and not system.majorises:  # rounding can keep it from ever being met
            tolerance = replace(tolerance, max_iter=min(tolerance.max_iter, 200 + 20 * system.size))
        while True:
            precondition = self.builder(system) if self.builder else _identity
            # A preconditioner may say after how many iterations it wants to be rebuilt.
            limit = min(tolerance.max_iter - count, getattr(precondition, "patience", np.inf))
            step, used, met = iterate(
                self.method,
                system,
                rhs if t is None else rhs - system.dot(t),
                precondition,
                replace(tolerance, max_iter=int(limit)),
            )
            t, count = step if t is None else t + step, count + used
            if hasattr(precondition, "patience"):
                precondition.patience -= used
            if met or count >= tolerance.max_iter:
                return t, count


def _identity(v: Array) -> Array:
    return v
