"""The strengths of the penalty along a path."""

from __future__ import annotations

from numbers import Integral

import numpy as np

from .._arguments import ArgumentError, check_number
from .._engine.datafits import Datafit
from .._engine.drivers.run import Run
from .._engine.problem import Problem
from .._typing import Array, Unchecked
from .least_squares.data import Squares
from .penalties import FeaturePenalty, Shape

#: This factor keeps rounding from letting a coefficient in at the first strength of a grid.
_ENTRY_MARGIN = 1 + 1e-13


def critical_strength(run: Run, datafit: Datafit, shape: Shape, ratio: float) -> float:
    """The least multiple of the penalty that holds all penalised variables at zero."""
    width, penalty = datafit.width, shape.strength(ratio, 1 - ratio, datafit.width)
    lower, upper = getattr(shape, "lower", -np.inf), getattr(shape, "upper", np.inf)
    unpenalised = np.zeros(datafit.size // width, bool)
    if isinstance(shape, FeaturePenalty):  # also those that have bounds
        unpenalised |= (shape.weights == 0) & (lower < upper)
    elif penalty.has_unpenalised:
        unpenalised = np.logical_or(*penalty.unpenalised())[::width]
    if unpenalised.any():  # these features are fitted at every strength
        bounds = np.where(unpenalised, lower, 0.0), np.where(unpenalised, upper, 0.0)
        only = FeaturePenalty(len(unpenalised), None, bounds).strength(0, 0, width)
        problem = Problem(datafit, only, np.zeros(datafit.size))
        run.solve_auxiliary("the unpenalised features alone", problem, None, tol=1e-12)
    columns = datafit.gradient().reshape(-1, width).T.copy()
    return max(shape.critical(gradient, ratio) for gradient in columns) * _ENTRY_MARGIN


def given_alphas(alphas: Unchecked, eps: float) -> Array | None:
    """A given grid, in falling order. None if `alphas` is the length of an automatic one."""
    check_number("eps", eps, above=True)
    if isinstance(alphas, Integral):
        check_number("alphas", alphas, 1, integer=True)
        return None
    values = np.asarray(alphas)
    valid = values.ndim == 1 and len(values) and values.dtype.kind in "fiu"
    if not (valid and np.isfinite(values).all() and (values >= 0).all()):
        raise ArgumentError("alphas", alphas, "an int or a list of non-negative numbers")
    return np.sort(values.astype(np.float64))[::-1].copy()


def automatic_alphas(largest: float, eps: float, count: int) -> Array:
    if largest == 0:
        return np.full(count, np.finfo(np.float64).resolution)
    return np.geomspace(largest, largest * eps, count)


def alpha_grid(
    run: Run, squares: Squares, shape: Shape, ratio: float, alphas: Unchecked, eps: float
) -> Array:
    """The given alphas in falling order, or so many from where the first coefficient enters."""
    if (given := given_alphas(alphas, eps)) is not None:
        return given
    datafit = squares.datafit(slice(None))
    if datafit.width > 1:
        norms = np.linalg.norm(datafit.gradient().reshape(-1, datafit.width), axis=1)
        largest = shape.critical(norms, ratio) * _ENTRY_MARGIN / squares.total
    else:
        largest = critical_strength(run, datafit, shape, ratio) / squares.total
    return automatic_alphas(largest, eps, alphas)
