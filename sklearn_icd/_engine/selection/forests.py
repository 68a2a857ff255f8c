"""Blocks without edges, or without cycles, in the Hessian's sparsity graph (Greed 5.4)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..base.cost_model import DENSE_ORDER
from ..base.runtime import check_limits
from ..matrices import Matrix
from ..matrices.graphs import grow_forest
from ..problem import Problem


class UnitGraph:
    """Two units are neighbours if the Hessian, the intercept's term aside, couples them.

    A large dense Hessian is taken to couple all.
    """

    def __init__(self, problem: Problem) -> None:
        penalty, hessian = problem.penalty, problem.datafit.bound_hessian()
        self.size, self.lines = penalty.n_units, None
        if hessian.is_sparse or hessian.size <= DENSE_ORDER // 2:
            pattern = hessian.pattern()
            if pattern.shape[0] != self.size or penalty.starts is not None:
                units = penalty.per_variable(np.arange(self.size))[
                    :: penalty.size // pattern.shape[0]
                ]
                members = sparse.csr_array((np.ones(len(units)), (units, np.arange(len(units)))))
                pattern = members @ abs(pattern) @ members.T
            self.lines = Matrix.wrap(sparse.csr_array(pattern)).lines

    def grow(self, order: Array, most: int, no_edges: bool = False) -> Array:
        """A mask over `order` of the units that a greedy pass can take."""
        if self.lines is None:
            return np.arange(len(order)) < min(most, 1 if no_edges else 2)
        return grow_forest(self.lines, order, most, no_edges)

    def partition(self, rest: Array, no_edges: bool) -> list[Array]:
        """Put each unit, in this order, into the first block that can take it."""
        blocks = []
        if self.lines is None:
            return np.split(rest, np.arange(self.size)[:: 1 if no_edges else 2][1:])
        while len(rest):
            check_limits()
            taken = self.grow(rest, self.size, no_edges)
            blocks.append(rest[taken])
            rest = rest[~taken]
        return blocks
