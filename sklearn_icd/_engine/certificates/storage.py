"""What rounding a linear model, in order to store it, adds to its duality gap."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._typing import Array
from ..base.numerics import EPSILON
from ..datafits.design import FAR, Columns
from ..problem import Problem

#: A bound above this share of the loss is worth a pass over X, which gives the true errors.
_NOTICEABLE = 1e-6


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
    precision, sizes = _precision(single), np.abs(x)
    seen = precision**2 * (squares.repeat(datafit.width) @ x**2) > EPSILON**0.5 * datafit.value()[0]
    if seen and not datafit.quadratic:
        squares = datafit.active_squares()  # without huge entries
    weights = None if datafit.composite is None else datafit.composite.loss.bound
    if datafit.composite is not None and not datafit.bounded:  # a row may exceed the usual
        curvatures = cast(Array, datafit.composite.point.curvature)
        usual = np.ones(len(curvatures)) if weights is None else weights
        weights = np.maximum(usual, curvatures)
        steepest = np.divide(weights, usual, where=usual > 0, out=np.ones(len(usual))).max()
        squares, total = steepest * squares, total * weights.sum() / usual.sum()
    lengths = np.sqrt(squares.repeat(datafit.width) + problem.penalty.ridge)
    if shift is not None:
        lengths += np.sqrt(total) * np.abs(shift).repeat(datafit.width)
    moved = precision * (sizes * lengths).reshape(-1, datafit.width).sum(axis=0)
    rounded = x.astype(np.float32).astype(np.float64) if single else x
    is_noticeable = (moved**2).sum() > _NOTICEABLE * datafit.value()[0]
    if single and shift is None and is_noticeable and datafit.composite is not None:
        moved = np.minimum(moved, _true_move(problem, rounded - x, weights))
    curved = 0.5 * (moved + precision * np.sqrt(total) * (offset + np.abs(datafit.b))) ** 2
    sloped = max(float(gradient @ (rounded - x)) + problem.penalty.change(x, rounded), 0.0)
    return sloped + (curved if datafit.n_targets == datafit.width else curved.sum())


def rounding_of_predictions(
    columns: Columns, ridge: Array, lengths: Array, offsets: Array
) -> Array:
    """For each target: how far storing a ridge's model moves its predictions and its penalty.

    The columns have no shift. `lengths` are the coefficients', in the norm of the `ridge`.
    """
    reach = np.sqrt((columns.squares / ridge).sum() + 1)
    return _precision(columns.single) * (reach * lengths + np.sqrt(columns.total) * np.abs(offsets))


def _precision(single: bool) -> float:
    """A float32 number has been rounded once, and a float64 one in its computation too."""
    return float(np.finfo(np.float32).eps) / 2 + EPSILON if single else EPSILON


def _true_move(problem: Problem, step: Array, weights: Array | None) -> Array:
    """For each column of the loss: the step's length under the ridge and the rows' curvatures."""
    datafit = problem.composite
    step = step.reshape(-1, datafit.width)
    squares = datafit.matrix.dot(step) ** 2
    by_ridge = (problem.penalty.ridge.reshape(step.shape) * step**2).sum(axis=0)
    return np.sqrt((squares.sum(axis=0) if weights is None else weights @ squares) + by_ridge)


def constant_rounding(problem: Problem) -> float:
    """A bound on what F gains when the intercept of a model without features is rounded."""
    datafit, offsets = problem.linear_model, problem.offsets
    single, _, total, _ = datafit.columns
    b = datafit.b
    if (composite := datafit.composite) is not None:  # without what cancels the features' means
        b = b + composite.design.hessian.means @ problem.x.reshape(-1, datafit.width)
    size = np.abs(b) + (0.0 if offsets is None else np.abs(offsets))
    return float(0.5 * total * np.square(_precision(single) * size).sum())
