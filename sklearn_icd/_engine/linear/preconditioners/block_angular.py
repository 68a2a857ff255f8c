"""The preconditioner of ICD 8.1 for block-angular matrices.

References
----------
R. Tappenden, P. Richtarik and J. Gondzio, "Inexact coordinate descent: complexity and
preconditioning", Journal of Optimization Theory and Applications, 2016. Cited as "ICD".
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from sklearn.base import BaseEstimator

from ...._arguments import check_indices
from ...._typing import Array
from ...base.budget import require_memory
from ...matrices import Matrix
from .angular import linking_rows
from .incomplete import IncompleteFactor
from .protocol import BlockSystem


class BlockAngular(BaseEstimator):
    """For a matrix of diagonal blocks C and a few linking rows D: precondition with ``C'C``.

    Rows and columns may come in any order. With ``blocks="auto"`` the estimator's blocks are
    the diagonal blocks.

    Parameters
    ----------
    linking_rows : "auto" or array of int, default="auto"
        The rows of X that make up D. "auto" looks for long rows without which the columns fall
        apart; name the rows if they are no longer than the others.
    drop_tol : float, default=0.01
        As in :class:`IncompleteCholesky`, which factors ``C'C``.
    shift : float, default=0.0
        Added to the diagonal of ``C'C``. Wide blocks, where that is singular, do better with one.
    low_rank : bool, default=False
        Add ``D'D`` back by Woodbury's formula. This takes away the large eigenvalue that each
        linking row leaves, for one stored vector per row and block.
    """

    def __init__(
        self,
        linking_rows: ArrayLike = "auto",
        drop_tol: float = 0.01,
        shift: float = 0.0,
        low_rank: bool = False,
    ) -> None:
        self.linking_rows, self.drop_tol = linking_rows, drop_tol
        self.shift, self.low_rank = shift, low_rank

    def _linking(self, matrix: Matrix) -> Array:
        """The indices of the linking rows of the whole matrix."""
        if isinstance(self.linking_rows, str) and self.linking_rows == "auto":
            return linking_rows(matrix)
        return check_indices("linking_rows", self.linking_rows, matrix.shape[0])

    def factorize(self, block: BlockSystem) -> Callable[[Array], Array]:
        """See :class:`Preconditioner`."""
        columns, rows = block.columns()
        named = not isinstance(self.linking_rows, str)
        linking = np.isin(
            rows, self.linking_rows if named else rows[self._linking(Matrix.wrap(columns))]
        )
        inside = columns[np.flatnonzero(~linking)]
        gram = inside.T @ inside + sparse.diags_array(block.ridge)
        factor = IncompleteFactor(gram, self.drop_tol, self.shift)
        links = columns[np.flatnonzero(linking & (np.diff(columns.indptr) > 0))]
        return _Corrected(factor, links) if self.low_rank and links.shape[0] else factor


class _Corrected:
    """`r -> (P + D'D)^-1 r`, from `r -> P^-1 r`."""

    def __init__(self, factor: IncompleteFactor, links: sparse.csr_array) -> None:
        count, size = links.shape
        require_memory(24.0 * count * (size + count), "low_rank=True", "Use low_rank=False.")
        solved = np.array([factor(row) for row in links.toarray()])
        core = linalg.cholesky(np.eye(count) + links @ solved.T, lower=True)
        self.factor, self.basis = factor, linalg.solve_triangular(core, solved, lower=True)
        self.nbytes = factor.nbytes + self.basis.nbytes

    def __call__(self, residual: Array) -> Array:
        return self.factor(residual) - (self.basis @ residual) @ self.basis
