"""Updates whose model has a closed-form minimiser."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.block import Block
from ..numerics import reciprocal
from ..subproblem import Tolerance
from .steps import Path
from .update import Update


class GradientUpdate(Update):
    """A proximal gradient step of 1 / L_b (Greed 5.9)."""

    solves = False

    def propose(self, block: Block, tolerance: Tolerance) -> tuple[Path, int]:
        x, gradient = self.problem.x[block.variables].copy(), block.part.gradient()
        constant = np.full(len(x), block.part.hessian(True).norm)

        def point(length: float) -> Array:
            return block.penalty.prox(x, gradient, constant / length)

        return Path(self.problem, block, gradient, point), 1


class SignUpdate(Update):
    """Steepest descent in the norm max_i sqrt(L_i) |t_i| (Greed 4.2.3).

    On a block of k variables, L_i = k^2 H_ii makes the gradient 1-Lipschitz in that norm.
    """

    solves = False

    def propose(self, block: Block, tolerance: Tolerance) -> tuple[Path, int]:
        x, gradient = self.problem.x[block.variables], block.part.gradient()
        diagonal, ridge = block.part.hessian(True).diagonal, block.penalty.ridge
        shape = (len(diagonal), -1)
        slope = (gradient + ridge * x).reshape(shape)
        roots = np.sqrt(reciprocal(diagonal[:, None] + ridge.reshape(shape))) / len(diagonal)
        t = -(np.abs(slope) * roots).sum(axis=0) * roots * np.sign(slope)
        return Path(self.problem, block, gradient, x + t.ravel()), 1
