"""The dual of a support vector machine, whatever the kernel.

For two classes, variable i is y_i alpha_i, so that the labels stand in the bounds and not in the
Hessian: F(x) = x'Kx / 2 - y.x, with y_i x_i between 0 and the sample's cost.
"""

from __future__ import annotations

from math import fsum
from typing import NamedTuple

import numpy as np

from ..._engine.datafits import Composite, Datafit, Design
from ..._engine.drivers.run import Outcome, Run
from ..._engine.losses import RowLoss, Squared
from ..._engine.penalties import Penalty, Separable, SumConstrainedBox
from ..._engine.problem import Problem
from ..._engine.stages.dual import minimise_dual
from ..._typing import Array

#: The largest working set of sweeps under an equality constraint, whose Hessian has to be dense.
_DENSE_BLOCK = 2048


def hinge_penalty(signs: Array, costs: Array, squared: bool, sum_constrained: bool) -> Separable:
    """The conjugate of the loss. An unpenalised intercept makes it `sum_constrained`."""
    ridge, costs = _ridge_and_ends(costs, squared)
    ends = signs * costs
    bounds = np.minimum(ends, 0.0), np.maximum(ends, 0.0)
    return (SumConstrainedBox if sum_constrained else Separable)(len(signs), 0.0, ridge, *bounds)


def tube_penalty(epsilon: float, costs: Array, squared: bool, sum_constrained: bool) -> Separable:
    """The same for a regression, whose variables have either sign and whose y is the target."""
    ridge, ends = _ridge_and_ends(costs, squared)
    kind = SumConstrainedBox if sum_constrained else Separable
    return kind(len(costs), epsilon, ridge, -ends, ends)


def _ridge_and_ends(costs: Array, squared: bool) -> tuple[Array | float, Array]:
    if not squared:
        return 0.0, costs
    return 0.5 / np.where(costs, costs, np.inf), np.where(costs, np.inf, 0.0)


def dual_problem(datafit: Datafit, penalty: Penalty, x: Array, limits: tuple[int, ...]) -> Problem:
    problem = Problem(datafit, penalty, x, dual=True, limits=limits)
    problem.preferred = {"update": "matrix"}  # F is quadratic, whatever its parts say
    return problem


def linear_datafit(samples: Design, signs: Array) -> Composite:
    """For the linear kernel of a design whose columns are the samples."""
    return Composite(samples, RowLoss(Squared(), np.zeros(samples.matrix.n_rows), None), -signs)


class LinearSolution(NamedTuple):
    #: A row for each feature, and a column for each of the datafit's.
    model: Array
    #: The datafit's, for this model.
    gradient: Array
    outcome: Outcome


def solve_linear_dual(
    run: Run,
    datafit: Composite,
    penalty: Penalty,
    x: Array,
    stiff_sum: bool = False,
) -> LinearSolution:
    """Overwrite x with the solution."""
    limits = (_DENSE_BLOCK,) if penalty.sum_constrained else ()
    problem = dual_problem(datafit, penalty, x, limits)
    problem.stiff_sum = stiff_sum
    plan = run.plan(problem)
    monitor = run.monitor(problem, plan)
    model, gradient = minimise_dual(problem, plan, monitor)
    outcome = run.record(problem, plan, monitor, monitor.certificate.gap)
    return LinearSolution(model, gradient, outcome)


def balance_exactly(x: Array) -> None:
    """Make the sum zero to the last bit, since the model multiplies it by the features' offsets.

    The smallest entry has the finest bits.
    """
    excess = fsum(x.tolist())
    movable = np.flatnonzero(np.abs(x) > 1e4 * abs(excess))
    if excess and len(movable):
        x[movable[np.abs(x[movable]).argmin()]] -= excess


def rebalanced(x: Array, margins: Array) -> Array:
    """x with a sum of zero. The heavier side loses its samples with the largest margins."""
    excess = x.sum()
    heavier = np.flatnonzero(x * excess > 0)
    heavier = heavier[np.argsort(-margins[heavier], kind="stable")]
    sizes, x = np.abs(x[heavier]), x.copy()
    x[heavier] = np.sign(excess) * np.clip(sizes.cumsum() - abs(excess), 0, sizes)
    return x


def gap_of_margins(penalty: Penalty, x: Array, gradient: Array) -> float:
    """The duality gap between x and a model whose values on the samples give this gradient."""
    # The model brings its own intercept.
    return float(penalty.unconstrained().assess(x, gradient, np.ones(len(x)))["gap"])


def intercept_of(penalty: Penalty, x: Array, gradient: Array) -> float:
    """The unpenalised intercept: the multiplier of the constraint on the sum, if there is one."""
    return penalty.multiplier(x, gradient) if penalty.sum_constrained else 0.0
