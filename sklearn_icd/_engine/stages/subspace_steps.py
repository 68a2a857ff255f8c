"""Newton steps on the free variables, where a nonsmooth penalty is weak beside their
columns.

Such columns may be nearly dependent, and then neither sweeps nor a factor of their Gram matrix can
follow the valley between them. This step is solved, and judged, by products with the data.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..datafits.dual_point import newton_step
from ..linear import System
from ..linear.null_space import first_breakpoint, null_space_step
from ..problem import Problem
from ..updates.steps import LineSearch

#: A penalty is weak if its slope is below this share of what its column's gradient could be.
_WEAK = 1e-4
#: The most variables that one round may take to their breakpoints, a step each.
_STEPS = 10


def subspace_steps(problem: Problem, objective: float) -> tuple[int, float]:
    """Return their number and their gain."""
    count, gain = 0, 0.0
    for _ in range(_STEPS):
        decrease, blocked = _step(problem, objective)
        count, gain = count + (decrease > 0), gain + decrease
        if not blocked:
            break
    return count, gain


def _step(problem: Problem, objective: float) -> tuple[float, bool]:
    """Return the decrease, and whether to go on from a variable that has met its breakpoint."""
    datafit, penalty, x = problem.composite, problem.penalty, problem.x
    free, slopes, lower, upper = penalty.face(x)
    weak = slopes**2 <= _WEAK**2 * objective * datafit.diagonal[free]
    if np.count_nonzero(weak) < 2 * datafit.width:
        return 0.0, False
    gradient, ridge = datafit.gradient(), penalty.face_curvature(x, datafit.diagonal)[free]
    system = System(datafit.dual_point(gradient).face(free).hessian, ridge, False)
    t, inverse = newton_step(system, gradient[free] + slopes), system.known_inverse
    if inverse is not None and inverse.knows_null and ridge.all():
        t += inverse.shortest((slopes / ridge)[:, None])[:, 0] - slopes / ridge
    stop = first_breakpoint(x[free], t, lower, upper) if penalty.polyhedral else None
    if stop is not None and stop.length < 1:
        decrease, arrived = _towards(problem, free, stop.point)
        return decrease, arrived and inverse is not None  # without a factor, one step costs enough
    decrease, _ = _towards(problem, free, x[free] + t)
    takes_null_space_steps = penalty.polyhedral and not ridge.any()
    if (
        takes_null_space_steps
        and (stop := null_space_step(inverse, x[free], slopes, lower, upper)) is not None
    ):
        more, arrived = _towards(problem, free, stop.point)
        return decrease + more, arrived
    return decrease, False


def _towards(problem: Problem, free: Array, point: Array) -> tuple[float, bool]:
    """Return the decrease, and whether the step has gone all the way."""
    target = problem.x.copy()
    target[free] = point
    length, decrease = LineSearch(problem).towards(target)
    return decrease, length == 1
