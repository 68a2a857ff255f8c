"""The dual of a support vector machine, whatever the kernel.

For two classes, variable i is y_i alpha_i, so that the labels stand in the bounds and not in the
Hessian: F(x) = x'Kx / 2 - y.x, with y_i x_i between 0 and the sample's cost.
"""

from __future__ import annotations

from math import fsum

import numpy as np

from ..._engine.datafits import Composite, Datafit, Design
from ..._engine.losses import RowLoss, Squared
from ..._engine.penalties import Penalty, Separable, SumConstrainedBox
from ..._engine.problem import PrimalPoint, Problem, Subset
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


def dual_problem(
    datafit: Datafit, penalty: Penalty, x: Array, limits: tuple[int, ...], subset: Subset | None
) -> Problem:
    preferred: dict[str, str | float | None] = {"update": "matrix"}  # the bound is exact
    return Problem(
        datafit, penalty, x, dual=True, limits=limits, preferred=preferred, subset=subset
    )


def linear_datafit(samples: Design, signs: Array) -> Composite:
    """For the linear kernel of a design whose columns are the samples."""
    return Composite(samples, RowLoss(Squared(), np.zeros(samples.matrix.n_rows), None), -signs)


def linear_dual_problem(
    datafit: Composite, penalty: Penalty, x: Array, subset: Subset | None = None
) -> Problem:
    limits = (_DENSE_BLOCK,) if penalty.sum_constrained else ()
    return dual_problem(datafit, penalty, x, limits, subset)


def primal_of(problem: Problem) -> PrimalPoint:
    """The model of a linear dual problem that has been solved."""
    return problem.primal or PrimalPoint(problem.composite.raw, problem.datafit.gradient())


def model_of(problem: Problem) -> Array:
    """The same without its gradient, which may take a pass."""
    return problem.composite.raw if problem.primal is None else problem.primal.model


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
