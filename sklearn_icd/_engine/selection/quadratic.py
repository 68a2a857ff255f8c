"""The Gauss-Southwell-Quadratic rule: the block whose model falls furthest."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.block import Block
from ..core.problem import Problem
from ..penalties import Separable, SumConstrainedBox
from ..penalties.base import Score
from ..subproblem import Model, NewtonSolver, Tolerance
from ..subproblem.cholesky import Cholesky

_THRESHOLDING_STEPS = 10


def best_block_decrease(problem: Problem, block: Block, gradient: Array) -> float:
    """How far an exact matrix update would lower the block's model (Greed 5.15)."""
    datafit, hessian = problem.datafit, block.part.hessian(True)
    gradient, penalty = problem.penalty.reduced(problem.x, gradient), block.penalty
    if isinstance(
        penalty, SumConstrainedBox
    ):  # the block's partner will take up its change of the sum
        penalty = Separable(penalty.size, table=penalty.table)
    x, gradient = problem.x[block.variables], gradient[block.variables]
    model = Model(hessian, gradient, penalty, x, datafit.depth())
    zeros = np.zeros(model.n_targets)
    point, _ = NewtonSolver(Cholesky())(model, Tolerance(1e-9, 0.0, 100, zeros, zeros))
    t = point - x
    curvature = hessian.dot(t.reshape(hessian.size, -1)).ravel()
    return float(-t @ (gradient + 0.5 * curvature) - block.penalty.change(x, point))


def hard_thresholding(problem: Problem, gradient: Array, bound: Array, units: Array) -> Array:
    """The scores after iterative hard thresholding on the whole model, from `units` (Greed 5.3.2).

    `bound` is a diagonal that bounds the Hessian, so that no iteration raises the model.
    """
    penalty, x, hessian = problem.penalty, problem.x, problem.datafit.whole.hessian(True)
    slope = gradient = penalty.reduced(x, gradient)
    count = len(units)
    for _ in range(_THRESHOLDING_STEPS):
        variables, t = penalty.variables(units), np.zeros_like(x)
        t[variables] = (penalty.prox(x, slope, bound) - x)[variables]
        slope = gradient + hessian.dot(t.reshape(hessian.size, -1)).ravel() - bound * t
        scores = penalty.scores(Score.DECREASE, x, slope, bound)
        units = np.argpartition(-scores, count - 1)[:count]
    return scores
