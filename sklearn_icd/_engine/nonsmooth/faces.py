"""Newton's steps on the samples whose slopes lie between the limits, and the non-zero features."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from .bounds import Candidate, PrimalDualBounds
from .systems import equations_for, for_many_products

#: Without a scale, those samples are held at their breakpoints as by this share of the mean loss.
_STIFF = 1e-5
#: The steps that one factor makes.
_REFINEMENTS = 2
#: A face is the wrong one if its slopes leave their limits by more than this.
_VIOLATION = 1e-6
#: The outliers' share of the secant's curvature: at first; and its factor after a full step, and
#: after one that was cut short.
_FIRST_FLOOR, _FLOOR_FALL, _FLOOR_RISE = 1.0, 0.03, 10.0
#: Newton's method gives way after so many steps, or so many cuts in all, each to this share.
_MOST_STEPS, _MOST_CUTS, _CUT = 12, 3, 0.3
#: The duals are worth a certificate once a step gains less than this share of the objective.
_NEAR = 1e-6
#: A step changes the scale by this share at most.
_SCALE_SHARE = 0.2


def bound_at_start(bounds: PrimalDualBounds) -> None:
    """By the loss's slopes at the best model. At a breakpoint they share what their sum lacks."""
    model, loss, (lower, upper) = bounds.best, bounds.loss, bounds.box
    if model.scale:
        bounds.bound(loss.linearised(model.residuals, model.scale, 0.0)[1])
        return
    is_warm = bool(model.x.any())
    tied = np.abs(model.residuals) <= is_warm * _STIFF * model.objective / loss.total
    duals = np.where(model.residuals > 0, upper, lower) * ~tied
    if bounds.intercept and tied.any():
        duals[tied] = loss.weights[tied] * (-duals.sum() / loss.weights[tied].sum())
    bounds.bound(duals)
    if is_warm and bounds.fits_in_memory:
        with np.errstate(all="ignore"):  # a wrong face may overflow
            solve_face(bounds, model, duals, tied, 0.0)


def solve_face(
    bounds: PrimalDualBounds, model: Candidate, duals: Array, inside: Array, scale: float
) -> None:
    """Offer the optimum of a face. Only the duals `inside` move, and the model's zeros stay."""
    loss, (free, slopes, *_) = bounds.loss, bounds.penalty.face(model.x)
    if not (len(free) and inside.any()):
        bounds.offer(model)
        bounds.bound(duals)
        return
    matrix = bounds.matrix if len(free) == len(model.x) else bounds.matrix.take(free)
    ridge, stiff = bounds.penalty.ridge[free], _STIFF * model.objective / loss.total
    n_moving = int(np.count_nonzero(inside)) if ridge.all() else len(inside)
    equations = equations_for(matrix, bounds.intercept, n_moving, bounds.resolving)
    scale *= scale > stiff
    equations.factorise(inside * loss.weights / (scale or stiff or 1.0), ridge)
    x, b, residuals = model.x.copy(), model.b, model.residuals
    for _ in range(_REFINEMENTS):
        own = duals / loss.weights
        step = equations.solve(duals, residuals - scale * own, slopes)
        if scale:
            equations.free_scale(own, 0.0)
            step = equations.with_scale(step, (float(own @ duals) - loss.total) / 2)
        x[free] += step.x
        b, scale, slopes = b + step.b, scale + step.scale, slopes + ridge * step.x
        duals, residuals = duals + step.duals, residuals - step.product
    bounds.offer(bounds.model(x, b, scale))
    slopes = duals / loss.weights
    if loss.low - _VIOLATION < slopes.min() and slopes.max() < loss.high + _VIOLATION:
        bounds.bound(duals)


def newton_steps(bounds: PrimalDualBounds) -> Iterator[None]:
    """Under a scale above 0 and a plain ridge. Yield after each, for as long as they are fast.

    The outliers have no curvature, so the first steps give them some.
    """
    bounds.matrix = for_many_products(bounds.matrix)
    loss, matrix, ridge = bounds.loss, bounds.matrix, bounds.penalty.ridge
    equations = equations_for(matrix, bounds.intercept, matrix.n_rows, False)
    floor, cuts = _FIRST_FLOOR, 0
    for _ in range(_MOST_STEPS):
        if not (model := bounds.best).scale:
            return
        own, duals, scaling = loss.linearised(model.residuals, model.scale, floor)
        equations.factorise(scaling, ridge)
        equations.free_scale(own, 0.0)
        step = equations.with_scale(
            equations.solve(duals, 0.0, ridge * model.x), 0.0, _SCALE_SHARE * model.scale
        )
        promised = float(duals @ step.product - (ridge * model.x) @ step.x)
        is_near, length = promised <= _NEAR * model.objective, 1.0
        while True:
            x, b = model.x + length * step.x, model.b + length * step.b
            residuals = None if is_near else model.residuals - length * step.product
            bounds.offer(bounds.model(x, b, model.scale + length * step.scale, residuals))
            if bounds.best is not model or is_near:
                break
            length, cuts = length * _CUT, cuts + 1
            if cuts > _MOST_CUTS:
                return
        floor = floor * _FLOOR_FALL if length == 1 else min(floor * _FLOOR_RISE, 1.0)
        if is_near:
            bounds.bound(duals + step.duals)
        yield
