"""A Newton step on the free variables, where a nonsmooth penalty is weak beside their columns.

Such columns may be nearly dependent, and then neither sweeps nor a factor of their Gram matrix can
follow the valley between them. This step is solved, and judged, by products with the data.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..datafits import Composite
from ..datafits.dual_point import newton_step
from ..linear import System
from ..linear.inverses import invert
from ..linear.null_space import first_breakpoint, null_space_step
from ..linear.revealing import RevealingInverse
from ..problem import Problem
from ..updates.steps import LineSearch

#: A penalty is weak if its slope is below this share of what its column's gradient could be.
_WEAK = 1e-4
#: A step crosses breakpoints if that takes back less than this share of its gain.
_CROSSING = 0.5
#: A step that is cut to this share is repeated on the smaller face, so many times at most. Sweeps
#: would only free the blocking variable again.
_BLOCKED, _MOST_BLOCKED = 0.01, 8


def subspace_step(problem: Problem, objective: float) -> float:
    """Return the decrease."""
    decrease = 0.0
    for _ in range(_MOST_BLOCKED):
        gain, is_blocked = _newton_step(problem, objective)
        decrease += gain
        if not (is_blocked and gain > 0):
            break
    return decrease


def _newton_step(problem: Problem, objective: float) -> tuple[float, bool]:
    """The decrease, and whether a breakpoint has blocked a step on nearly dependent columns."""
    datafit, penalty, x = problem.composite, problem.penalty, problem.x
    free, slopes, lower, upper = penalty.face(x)
    weak = slopes**2 <= _WEAK**2 * objective * datafit.diagonal[free]
    if np.count_nonzero(weak) < 2 * datafit.width:
        return 0.0, False
    if not datafit.resolvable:
        datafit.resolvable = _has_cheap_weak_direction(datafit, free[weak], slopes[weak], objective)
    gradient, ridge = datafit.gradient(), penalty.face_curvature(x, datafit.diagonal)[free]
    system = System(datafit.dual_point(gradient).face(free).hessian, ridge, False)
    t, inverse = newton_step(system, gradient[free] + slopes), system.known_inverse
    stop = first_breakpoint(x[free], t, lower, upper) if penalty.polyhedral else None
    if stop is not None and stop.length < 1:
        promised = -0.5 * float((gradient[free] + slopes) @ t)
        if not _crossing_cost(problem, free, slopes, t) < _CROSSING * promised:
            is_valley = inverse is not None and inverse.ill_conditioned
            return _towards(problem, free, stop.point), is_valley and stop.length < _BLOCKED
        return _towards(problem, free, x[free] + t), False
    decrease = _towards(problem, free, x[free] + t)
    stop = null_space_step(inverse, x[free], slopes, ridge, (lower, upper))
    return decrease + (0.0 if stop is None else _towards(problem, free, stop.point)), False


def _has_cheap_weak_direction(
    datafit: Composite, variables: Array, slopes: Array, objective: float
) -> bool:
    """Whether their columns are nearly dependent, and the penalty lets a model make use of that.

    The Hessian of several classes is resolved only then, since saturated rows too make it singular.
    """
    features = np.unique(variables // datafit.width)
    inverse = invert(System(datafit.design.hessian.restrict(features), np.zeros(len(features))))
    if not (isinstance(inverse, RevealingInverse) and inverse.ill_conditioned):
        return False
    return bool((np.abs(slopes).max() * np.abs(inverse.weak).sum(axis=0).min()) ** 2 < objective)


def _crossing_cost(problem: Problem, free: Array, slopes: Array, t: Array) -> float:
    """What the penalty adds beyond its slopes on the face; infinite if the step leaves a bound."""
    point = problem.x.copy()
    point[free] += t
    if not np.array_equal(problem.penalty.feasible(point), point):
        return np.inf
    return problem.penalty.change(problem.x, point) - float(slopes @ t)


def _towards(problem: Problem, free: Array, point: Array) -> float:
    """Return the decrease."""
    target = problem.x.copy()
    target[free] = point
    return LineSearch(problem).towards(target)[1]
