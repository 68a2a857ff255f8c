"""A tighter duality gap, for a point whose gradient is mostly rounding error.

The gap of the loss's own derivative divides the squared gradient by the ridge, or the gradient by
the L1 strength. Where those are small beside a column, rounding alone makes it large. Newton's
step, which may be far too short to change x, is then taken in the dual. What is left of the
gradient does not count if rounding the data could cause it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from ..base.numerics import reciprocal, soft_threshold
from ..datafits import LinearDatafit
from ..datafits.dual_point import DualPoint
from ..linear.null_space import null_space_step
from ..penalties import Penalty

if TYPE_CHECKING:
    from ..penalties.base import Assessment

#: A step gains up to 16 digits, and an entry may exceed the others by 150.
_STEPS = 14
#: Once the steps are stuck, they aim this many of their errors inside an L1 term's dual ball. That
#: adds the margin times |x| to the gap, where a miss on the outside scales the whole dual point.
_MARGIN = 4.0
#: Steps on a wrong face can diverge. They end at this multiple of any primal point's KKT residual.
_RUNAWAY = 4.0


def gap_at(found: Assessment, dual: DualPoint) -> float:
    """That of the dual point or of its multiple, from the penalty's assessment of its gradient."""
    gap = found["gap"] + dual.fenchel_young_gap(1.0) if found["gap"] < np.inf else np.inf
    if found["scale"] < 1:
        gap = min(gap, found["scaled_gap"] + dual.fenchel_young_gap(found["scale"]))
    return gap


def refine(
    datafit: LinearDatafit, penalty: Penalty, x: Array, enough: float, must_step: bool
) -> float:
    """Stop at a gap of `enough`. With `must_step`, no gradient is small enough as it stands."""
    dual, best = datafit.dual_point(datafit.gradient()), np.inf
    ridge, point, last_left, narrow = penalty.ridge, x.copy(), np.inf, False
    lengths, scales = np.sqrt(datafit.diagonal), np.sqrt(reciprocal(datafit.diagonal))
    held: list[int] = []  # the variable that the last null-space step took to its breakpoint
    has_ball, margin = penalty.polyhedral and not penalty.smooth, 0.0
    takes_null_space_steps = has_ball and not ridge.any()
    for step in range(_STEPS):
        # The face takes in the variables that are about to leave their breakpoints.
        slack = dual.slack()
        if not np.isfinite(slack).all():  # the steps have run away
            break
        beyond_rounding = soft_threshold(dual.gradient, slack * (point == 0))
        probe = penalty.prox(point, beyond_rounding, datafit.diagonal)
        probe[held] = point[held]
        free, slopes, lower, upper = penalty.face(probe)
        slopes = soft_threshold(slopes + (ridge * (point - probe))[free], margin * lengths[free])
        if (step or not must_step) and (candidate := dual.feasible()) is not None:
            best = min(best, _gap(datafit, penalty, x, candidate, free, slopes))
        excess = soft_threshold(dual.gradient[free] + slopes, slack[free])
        left = float((np.abs(excess) * scales[free]).max(initial=0))
        if not step:  # the loss's own derivative leaves at most the root of twice the objective
            most_left = _RUNAWAY * max(left, np.sqrt(2 * (datafit.value()[0] + penalty.value(x))))
        if not left <= most_left:
            break
        stuck = step > 0 and not left < 0.5 * last_left
        if best <= enough or not len(free) or (step and not (left or held)) or (stuck and narrow):
            break
        if stuck and has_ball and not margin and slopes.any():
            margin, last_left, takes_null_space_steps, held = _MARGIN * left, np.inf, False, []
            continue
        # The others' rounding errors can exceed what is left of a huge entry's row.
        narrow = narrow or (stuck and not datafit.quadratic)
        if narrow:
            free, slopes, takes_null_space_steps = free[excess != 0], slopes[excess != 0], False
        elif stuck:
            break
        last_left = left if step and not (stuck or held) else np.inf
        point[free] += dual.pin(free, slopes, penalty.face_curvature(probe, datafit.diagonal)[free])
        # No dual point fits a face on which dependent columns have slopes that disagree.
        stop = (
            null_space_step(dual.inverse, point[free], slopes, ridge[free], (lower, upper))
            if takes_null_space_steps
            else None
        )
        held = [] if stop is None or stop.first is None else [free[stop.first]]
        if stop is not None:
            point[free], last_left = stop.point, np.inf
    return best


def _gap(
    datafit: LinearDatafit,
    penalty: Penalty,
    x: Array,
    dual: DualPoint,
    free: Array,
    slopes: Array,
) -> float:
    """With the gradient moved, within its slack, towards `-slopes` on the face and else zero."""
    slack = dual.slack()
    gradient = soft_threshold(dual.gradient, slack)
    gradient[free] = soft_threshold(dual.gradient[free] + slopes, slack[free]) - slopes
    falls, rises = penalty.unpenalised()
    if (falls & (gradient > 0)).any() or (rises & (gradient < 0)).any():
        return np.inf
    return gap_at(penalty.assess(x, gradient, datafit.diagonal), dual)
