"""The Lipschitz constants that rules weigh gradients by."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.block import Block, FixedBlocks
from ..core.problem import Problem


def unit_constants(problem: Problem) -> Array:
    """L_i of each unit."""
    penalty = problem.penalty
    constants = penalty.per_unit(problem.datafit.diagonal, np.maximum).copy()
    if penalty.starts is not None:
        for unit in np.flatnonzero(np.diff(penalty.starts) > penalty.width):
            constants[unit] = Block(problem, np.array([unit])).part.hessian(True).norm
    return constants


def block_constants(blocks: FixedBlocks) -> Array:
    """L_b of each block."""
    return np.array([blocks[index].part.hessian(True).norm for index in range(len(blocks))])


def row_sum_constants(problem: Problem) -> Array:
    """A diagonal that bounds the whole Hessian, per unit (Greed 5.23)."""
    datafit = problem.datafit
    sums = datafit.whole.hessian(True).row_sums()
    return problem.penalty.per_unit(np.repeat(sums, datafit.size // len(sums)), np.maximum)
