"""What rounding a linear model, in order to store it, adds to its duality gap."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..base.numerics import EPSILON
from ..datafits.design import FAR
from ..problem import Problem


def storage_gap(problem: Problem, gradient: Array) -> Array | float:
    """For each target: a bound on what F gains when the model is rounded to X's dtype.

    In float64 that matters only if the intercept is far from zero.
    """
    datafit, x, offsets = problem.linear_model, problem.x, problem.offsets
    single, shift, total, squares = datafit.columns
    farthest = 0.0 if offsets is None else max(map(abs, offsets.tolist()))
    if (
        not single
        and shift is None
        and (not farthest or farthest**2 * total <= FAR * min(datafit.value().tolist()))
    ):
        return 0.0
    offset = 0.0 if offsets is None else np.abs(offsets)
    precision, sizes = np.finfo(np.float32 if single else np.float64).eps, np.abs(x)
    seen = precision**2 * (squares.repeat(datafit.width) @ x**2) > EPSILON**0.5 * datafit.value()[0]
    if seen and not datafit.quadratic:
        squares = datafit.active_squares()  # without huge entries
    lengths = np.sqrt(squares.repeat(datafit.width) + problem.penalty.ridge)
    if shift is not None:
        lengths += np.sqrt(total) * np.abs(shift).repeat(datafit.width)
    spread = (sizes * lengths).reshape(-1, datafit.width).sum(axis=0)
    curved = 0.5 * (precision * (spread + np.sqrt(total) * (offset + np.abs(datafit.b)))) ** 2
    rounded = x.astype(np.float32).astype(np.float64) if single else x
    sloped = max(float(gradient @ (rounded - x)) + problem.penalty.change(x, rounded), 0.0)
    return sloped + (curved if datafit.n_targets == datafit.width else curved.sum())


def constant_rounding(problem: Problem) -> float:
    """A bound on what F gains when the intercept alone is rounded."""
    datafit, offsets = problem.linear_model, problem.offsets
    single, _, total, _ = datafit.columns
    size = np.abs(datafit.b) + (0.0 if offsets is None else np.abs(offsets))
    precision = float(np.finfo(np.float32 if single else np.float64).eps)
    return float(0.5 * total * np.square(precision * size).sum())
