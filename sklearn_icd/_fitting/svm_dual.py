"""The dual of a two-class support vector machine, whatever the kernel.

Variable i is y_i alpha_i, so that the labels stand in the bounds and not in the Hessian:
F(x) = x'Kx / 2 - y.x, with y_i x_i between 0 and the sample's cost.
"""

from __future__ import annotations

from math import fsum

import numpy as np

from .._engine.certificates.dual import DualCertifier
from .._engine.core.problem import Problem
from .._engine.datafits import Datafit
from .._engine.penalties import Penalty, Separable, SumConstrainedBox
from .._typing import Array
from .run import Outcome, Run


def hinge_penalty(signs: Array, costs: Array, squared: bool, sum_constrained: bool) -> Separable:
    """The conjugate of the loss. An unpenalised intercept makes it `sum_constrained`."""
    ridge: Array | float = 0.0
    if squared:
        ridge, costs = 0.5 / np.where(costs, costs, np.inf), np.where(costs, np.inf, 0.0)
    ends = signs * costs
    bounds = np.minimum(ends, 0.0), np.maximum(ends, 0.0)
    return (SumConstrainedBox if sum_constrained else Separable)(len(signs), 0.0, ridge, *bounds)


def solve_dual(
    run: Run,
    datafit: Datafit,
    penalty: Penalty,
    x: Array,
    limits: tuple[int, ...] = (),
    certifier: type[DualCertifier] = DualCertifier,
    stiff_sum: bool = False,
) -> Outcome:
    """Overwrite x with the solution."""
    problem = Problem(datafit, penalty, x, dual=True, limits=limits, stiff_sum=stiff_sum)
    problem.preferred = {"update": "matrix"}  # F is quadratic, whatever its parts say
    return run.solve(problem, None, certifier)


def balance_exactly(x: Array) -> None:
    """Make the sum zero to the last bit, since the model multiplies it by the features' offsets.

    The smallest entry has the finest bits.
    """
    excess = fsum(x.tolist())
    movable = np.flatnonzero(np.abs(x) > 1e4 * abs(excess))
    if excess and len(movable):
        x[movable[np.abs(x[movable]).argmin()]] -= excess


def gap_of_margins(penalty: Penalty, x: Array, gradient: Array) -> float:
    """The duality gap between x and a model whose values on the samples give this gradient."""
    # The model brings its own intercept.
    return float(penalty.unconstrained().assess(x, gradient, np.ones(len(x)))["gap"])


def intercept_of(datafit: Datafit, penalty: Penalty, x: Array) -> float:
    """The unpenalised intercept: the multiplier of the constraint on the sum, if there is one."""
    return penalty.multiplier(x, datafit.gradient()) if penalty.sum_constrained else 0.0
