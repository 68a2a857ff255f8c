"""The incomplete Cholesky preconditioner.

References
----------
T. Manteuffel, "An incomplete factorization technique for positive definite linear systems",
Mathematics of Computation, 1980.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator

from ...._arguments import check_number
from ...._typing import Array
from ...base.process import memory_limit
from ...matrices import Matrix
from . import ichol
from .protocol import BlockSystem


class IncompleteFactor:
    """`r -> (L L')^-1 r` for an incomplete factor L of `matrix + shift * I`."""

    def __init__(self, matrix: csr_array, drop_tol: float, shift: float) -> None:
        check_number("drop_tol", drop_tol)
        check_number("shift", shift)
        diagonal = matrix.diagonal() + shift
        self.scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
        scaling = sparse.diags_array(self.scales)
        lines = Matrix.wrap(sparse.csr_array(scaling @ matrix @ scaling)).lines
        factor, extra = None, 0.0
        while factor is None:  # ends, since a large shift makes the diagonal dominant
            try:
                factor = ichol.factorize(lines, drop_tol, extra, int(memory_limit() / 100))
            except MemoryError:
                raise ValueError(
                    f"The incomplete Cholesky factor with drop_tol={drop_tol} does not fit in "
                    "memory. Raise drop_tol or lower block_size."
                ) from None
            extra = max(4 * extra, 1e-3)
        self.below, self.diagonal = factor
        self.nbytes = 12 * self.below.stored

    def __call__(self, residual: Array) -> Array:
        result = residual * self.scales
        ichol.solve(self.below, self.diagonal, result)
        result *= self.scales
        return result


class IncompleteCholesky(BaseEstimator):
    """An incomplete Cholesky factor of the block's matrix.

    If a pivot is not positive, the diagonal is raised and the factorisation begins again.

    Parameters
    ----------
    drop_tol : float, default=0.01
        Entries of the factor are dropped below this size, on the matrix scaled to a unit
        diagonal. 0 gives the complete factor.
    shift : float, default=0.0
        Added to the diagonal first.
    """

    def __init__(self, drop_tol: float = 0.01, shift: float = 0.0) -> None:
        self.drop_tol, self.shift = drop_tol, shift

    def factorize(self, block: BlockSystem) -> Callable[[Array], Array]:
        """See :class:`Preconditioner`."""
        return IncompleteFactor(block.to_sparse(), self.drop_tol, self.shift)
