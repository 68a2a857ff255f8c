"""The Gauss-Southwell-Quadratic rule: the block whose model falls furthest."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..._typing import Array
from ..inner import Model
from ..inner.newton import NewtonSolver
from ..linear import Tolerance
from ..linear.inverses import direct_solver
from ..penalties.base import Score
from ..problem import Problem
from .constants import block_bound
from .partitions import Partition

_THRESHOLDING_STEPS = 10
#: The inner tolerance to which a block's decrease is found.
_ALPHA, _ITERATIONS = 1e-9, 100


class BlockDecreases:
    """How far an exact matrix update would lower each fixed block's model (Greed 5.15)."""

    def __init__(self, problem: Problem, partition: Partition) -> None:
        self.problem, self.partition, self.blocks = problem, partition, partition.blocks()
        self.hessian = cache(lambda index: block_bound(problem, self.blocks[index]))

    def __call__(self, gradient: Array, scores: Array) -> Array:
        """As scores: a block's first unit has its decrease, if any of its units had a score."""
        firsts, members = self.partition.starts[:-1], self.partition.members
        gradient = self.problem.penalty.reduced(self.problem.x, gradient)
        decreases = np.zeros(len(scores))
        for index in np.flatnonzero(np.maximum.reduceat(scores[members], firsts) > 0).tolist():
            decreases[members[firsts[index]]] = self._decrease(index, gradient)
        return decreases

    def _decrease(self, index: int, gradient: Array) -> float:
        problem, units, hessian = self.problem, self.blocks[index], self.hessian(index)
        # Under a constraint on the sum, the block's partner will take up its change.
        penalty = problem.penalty.restrict(units).unconstrained()
        variables, zeros = problem.penalty.variables(units), np.zeros(problem.datafit.n_targets)
        x, gradient = problem.x[variables], gradient[variables]
        depth = 0.0 if penalty.smooth else 2 * abs(float(problem.datafit.value().sum()))
        solver = NewtonSolver(Model(hessian, gradient, penalty, x, depth), direct_solver())
        point, _ = solver(Tolerance(_ALPHA, 0.0, _ITERATIONS, zeros, zeros))
        t = point - x
        curved = hessian.dot(t.reshape(hessian.size, -1)).ravel()
        return float(-t @ (gradient + 0.5 * curved) - penalty.change(x, point))


class HardThresholding:
    """Iterative hard thresholding on the whole model, for blocks of `size` (Greed 5.3.2)."""

    def __init__(self, problem: Problem, curvatures: Array, size: int) -> None:
        self.problem, self.size, self.hessian = problem, size, problem.datafit.bound_hessian()
        n_targets = problem.datafit.size // self.hessian.size
        #: A diagonal that bounds the Hessian, so that no iteration raises the model.
        self.bound = curvatures * self.hessian.scaled_norm(curvatures[::n_targets])

    def __call__(self, gradient: Array, scores: Array) -> Array:
        """The scores after the iterations, which start from the best of these."""
        penalty, x, hessian, bound = self.problem.penalty, self.problem.x, self.hessian, self.bound
        slope = gradient = penalty.reduced(x, gradient)
        for _ in range(_THRESHOLDING_STEPS):
            units = np.argpartition(-scores, self.size - 1)[: self.size]
            variables, t = penalty.variables(units), np.zeros_like(x)
            t[variables] = (penalty.prox(x, slope, bound) - x)[variables]
            slope = gradient + hessian.dot(t.reshape(hessian.size, -1)).ravel() - bound * t
            scores = penalty.scores(Score.DECREASE, x, slope, bound)
        return scores
