"""A wide system whose ridge is weak or absent, solved in an orthonormal basis of its row space.

Woodbury's formula subtracts terms that exceed the result by the ratio of the data's curvature to
the ridge. In the basis the system is square and small, and nothing cancels.

References
----------
A. Cox and N. Higham, "Stability of Householder QR factorization for weighted least squares
problems", Numerical Analysis 1997, Pitman Research Notes, 1998.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._typing import Array
from ..base.numerics import EPSILON, NEGLIGIBLE, reciprocal
from ..hessians import GramHessian
from ..matrices import Matrix
from .dense import pivoted_qr, product, qr
from .revealing import RevealingInverse
from .system import System

#: The basis is dense, so a sparse matrix gets one only up to this many entries.
_LARGEST_SPARSE = 2**22
#: Columns whose lengths differ by more than this need pivoting, which is slower.
_GRADED = 1e3


def fits_in_memory(hessian: GramHessian) -> bool:
    """Whether the basis may be formed."""
    n_rows, n_columns = hessian.matrix.shape
    return not hessian.is_sparse or n_rows * n_columns < _LARGEST_SPARSE


def noise_share(precision: float) -> float:
    """Below this share of the columns' length, a pivot is rounding error."""
    return max(NEGLIGIBLE, 2 * precision)


class RowSpace:
    """The centred matrix is `reduced @ (roots * basis).T`, with an orthonormal `basis`.

    `metric` holds the squares of `roots`. Only the rows in the mask `rows` count. Householder's QR,
    with the longest columns first, leaves each column an error in proportion to its own length.
    """

    def __init__(
        self, hessian: GramHessian, metric: Array, rows: Array, precision: float = EPSILON
    ) -> None:
        self.metric, self.roots = metric, np.sqrt(metric)[:, None]
        X = hessian.matrix.export()
        X = X if rows.all() else X[rows]
        columns = np.array(
            (X if isinstance(X, np.ndarray) else X.toarray()).T, np.float64, order="F"
        )
        columns /= self.roots
        sizes = np.einsum("ji,ji->j", columns, columns)
        if hessian.total:
            columns -= columns[:, :1].copy()  # which makes a constant column exactly zero
            columns -= columns.mean(axis=1, keepdims=True)
        sizes *= columns.any(axis=1)
        graded = sizes.max() > _GRADED**2 * sizes[sizes > 0].min(initial=np.inf)
        long, rotation = _part_dependent(columns, sizes) if graded else (np.arange(0), np.eye(0))
        order = np.argsort(-sizes, kind="stable")
        basis, triangle, pivots = _pivoted_qr(columns[order] if graded else columns, graded)
        # What is left after k steps lies in the columns from the k-th on.
        left = np.sqrt(np.cumsum(sizes[order][::-1])[::-1][: len(triangle)])
        shares = np.abs(triangle.diagonal()) * reciprocal(left)
        kept = shares > noise_share(precision)
        #: The smallest pivot that counts, over the length of what was left for it.
        self.least_share = float(shares[kept].min(initial=1.0))
        self.basis = basis[:, kept]
        if graded:
            self.basis[order] = self.basis.copy()
        self.basis[sizes == 0] = 0
        self.basis[long] = rotation @ self.basis[long]
        self.reduced = np.zeros((len(rows), self.basis.shape[1]))
        self.reduced[np.flatnonzero(rows)[pivots]] = triangle[kept].T

    def coordinates(self, x: Array) -> Array:
        """Those of the point of the row space that is nearest to x in the metric."""
        return self.basis.T @ (self.roots * x)

    def point(self, coordinates: Array) -> Array:
        """The point with these coordinates."""
        return self.basis @ coordinates / self.roots

    def slopes(self, gradient: Array) -> Array:
        """A gradient, in the coordinates."""
        return self.basis.T @ (gradient / self.roots)


def _part_dependent(columns: Array, sizes: Array) -> tuple[Array, Array]:
    """Rotate the longest columns in place so that those that depend on the others are zero.

    What QR would leave of them is rounding error, and may be longer than the short columns.
    Return the columns concerned, and the rotation.
    """
    usual = np.sort(sizes[sizes > 0])[::-1][: columns.shape[1]][-1]
    long = np.flatnonzero(sizes > _GRADED**2 * usual)
    if len(long) > 1:
        hessian = GramHessian(Matrix.wrap(columns[long].T), None, 0.0)
        null = RevealingInverse(System(hessian, np.zeros(len(long)))).null
        if null.size:
            order = np.argsort(-np.abs(null).max(axis=1), kind="stable")[: null.any(axis=1).sum()]
            long, rotation = long[order], linalg.qr(null[order])[0]
            columns[long], sizes[long] = rotation.T @ columns[long], rotation.T**2 @ sizes[long]
            columns[long[: null.shape[1]]] = sizes[long[: null.shape[1]]] = 0
            return long, rotation
    return np.arange(0), np.eye(0)


def _pivoted_qr(columns: Array, graded: bool) -> tuple[Array, Array, Array]:
    if graded:
        return pivoted_qr(columns)
    basis, triangle = qr(columns)
    rotation, triangle, pivots = pivoted_qr(triangle)
    return product(basis, rotation), triangle, pivots
