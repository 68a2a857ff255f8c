"""A Newton step on the free variables, where a nonsmooth penalty is weak beside their columns.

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


def subspace_step(problem: Problem, objective: float) -> float:
    """Go no further than the first breakpoint, and return the decrease."""
    datafit, penalty, x = problem.composite, problem.penalty, problem.x
    free, slopes, lower, upper = penalty.face(x)
    weak = slopes**2 <= _WEAK**2 * objective * datafit.diagonal[free]
    if np.count_nonzero(weak) < 2 * datafit.width:
        return 0.0
    gradient, ridge = datafit.gradient(), penalty.face_curvature(x, datafit.diagonal)[free]
    system = System(datafit.dual_point(gradient).face(free).hessian, ridge, False)
    t, inverse = newton_step(system, gradient[free] + slopes), system.known_inverse
    if inverse is not None and inverse.knows_null and ridge.all():
        t += inverse.shortest((slopes / ridge)[:, None])[:, 0] - slopes / ridge
    stop = first_breakpoint(x[free], t, lower, upper) if penalty.polyhedral else None
    if stop is not None and stop.length < 1:
        return _towards(problem, free, stop.point)
    decrease = _towards(problem, free, x[free] + t)
    takes_null_space_steps = penalty.polyhedral and not ridge.any()
    if (
        takes_null_space_steps
        and (stop := null_space_step(inverse, x[free], slopes, lower, upper)) is not None
    ):
        decrease += _towards(problem, free, stop.point)
    return decrease


def _towards(problem: Problem, free: Array, point: Array) -> float:
    """Return the decrease."""
    target = problem.x.copy()
    target[free] = point
    return LineSearch(problem).towards(target)[1]
