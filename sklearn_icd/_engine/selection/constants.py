"""The Lipschitz constants that rules weigh gradients by."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..hessians import Hessian
from ..problem import Problem
from .partitions import Partition


def block_bound(problem: Problem, units: Array) -> Hessian:
    """The bound on the Hessian of some units."""
    datafit, variables = problem.datafit, problem.penalty.variables(units)
    whole, composite = datafit.bound_hessian(), datafit.composite
    if composite is not None and whole.gram is None:  # which knows a part only through the whole
        features = variables[:: datafit.width] // datafit.width
        return composite.hessian_of(composite.matrix.take(features), None)
    n_targets = datafit.size // whole.size
    return whole.restrict(variables[::n_targets] // n_targets)


def unit_constants(problem: Problem) -> Array:
    """L_i of each unit."""
    penalty = problem.penalty
    constants = penalty.per_unit(problem.datafit.diagonal, np.maximum).copy()
    if penalty.starts is not None:
        for unit in np.flatnonzero(np.diff(penalty.starts) > penalty.width):
            constants[unit] = block_bound(problem, np.array([unit])).norm
    return constants


def block_constants(problem: Problem, blocks: Partition) -> Array:
    """L_b of each block."""
    if (blocks.sizes == 1).all():
        return unit_constants(problem)[blocks.members]
    return np.array([block_bound(problem, units).norm for units in blocks.blocks()])


def row_sum_constants(problem: Problem) -> Array:
    """A diagonal that bounds the whole Hessian, per unit (Greed 5.23)."""
    datafit = problem.datafit
    sums = datafit.bound_hessian().row_sums()
    return problem.penalty.per_unit(np.repeat(sums, datafit.size // len(sums)), np.maximum)
