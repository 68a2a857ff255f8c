"""Among least-squares solutions, the one of minimum norm: the one in the row space."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._engine.blocks.graphs import peel
from .._engine.hessians import GramHessian
from .._engine.inner.cholesky import is_wide
from .._engine.numerics import reciprocal
from .._typing import Array

#: Eigenvalues of a scaled Gram matrix below this share of the largest may be rounding alone.
_SUSPECT = 1e-11


def _suspects(gram: Array, share: float, floor: float = 0.0) -> Array:
    """An orthonormal basis from the columns that a pivoted Cholesky factor of `gram` leaves over.

    The factor ends at a pivot below `floor`, or below this share of the matrix's norm.
    """
    least = max(share * np.abs(gram).sum(axis=0).max(), floor)
    factor, pivots, sure, _ = linalg.lapack.dpstrf(gram.T, least, overwrite_a=True)
    suspects = np.zeros((len(gram), len(gram) - sure))
    if sure == len(gram):
        return suspects
    suspects[pivots[sure:] - 1] = np.eye(len(gram) - sure)
    if sure:
        shares = linalg.solve_triangular(factor[:sure, :sure], factor[:sure, sure:])
        suspects[pivots[:sure] - 1] = -shares
    return np.linalg.qr(suspects)[0]


class Spectrum:
    """The rank, singular values and row space of the weighted, centred matrix B.

    The rank is decided with the columns scaled to unit length, so that units do not matter.
    `precision` is that of the data.
    """

    def __init__(self, hessian: GramHessian, precision: float) -> None:
        self.hessian, self.scales = hessian, np.sqrt(reciprocal(hessian.diagonal))
        # Centring magnifies the rounding error of the data.
        offsets = np.sqrt(1 + hessian.total * (hessian.means * self.scales) ** 2)
        self.negligible = max(8 * precision * offsets.max(), 1e-10)
        self.wide = is_wide(hessian)
        self.basis = self._row_space() if self.wide else self._null_space()
        self.rank = self.basis.shape[1] if self.wide else hessian.size - self.basis.shape[1]

    def singular_values(self) -> Array:
        """All of them, from the largest."""
        values = np.zeros(min(self.hessian.matrix.shape))
        if self.rank and self.wide:
            values[: self.rank] = linalg.svdvals(self.hessian.to_rows(self.basis))
        elif self.rank:
            squares = linalg.eigvalsh(self.hessian.dense(), check_finite=False)
            values[: self.rank] = np.sqrt(np.maximum(squares[::-1][: self.rank], 0))
        return values

    def _split(self, gram: Array) -> tuple[Array, Array]:
        """The eigenvectors that are surely outside the null space, and the others."""
        values, vectors = linalg.eigh(gram, driver="evd", check_finite=False)
        suspect = values <= max(_SUSPECT * values[-1], self.negligible**2)
        return vectors[:, ~suspect], vectors[:, suspect]

    def _sort_out(self, vectors: Array, images: Array) -> tuple[Array, Array]:
        """Split suspects by their images under B, which the Gram matrix cannot resolve."""
        if not vectors.shape[1]:
            return vectors, vectors
        squares, rotation = linalg.eigh(images.T @ images, check_finite=False)
        null, vectors = squares <= self.negligible**2, vectors @ rotation
        return vectors[:, ~null], vectors[:, null]

    def _null_space(self) -> Array:
        scales = self.scales[:, None]
        suspects = _suspects(scales * self.hessian.dense() * scales.T, _SUSPECT, self.negligible**2)
        if not suspects.size:
            return suspects
        null = self._sort_out(suspects, self.hessian.to_rows(scales * suspects))[1]
        null = np.where(np.abs(null) > 1e-13, null, 0) * np.where(scales, scales, 1.0)
        return np.linalg.qr(null)[0]

    def _row_space(self) -> Array:
        hessian = self.hessian
        sure, suspects = self._split(hessian.weigh_rows(hessian.row_products(self.scales**2)))
        faint = self._sort_out(suspects, self.scales[:, None] * hessian.from_rows(suspects))[0]
        spanning = hessian.from_rows(np.hstack([sure, faint]))
        if not spanning.shape[1]:
            return spanning
        return linalg.qr(spanning, mode="economic", overwrite_a=True, check_finite=False)[0]

    def project(self, coef: Array) -> Array:
        """Each row of `coef` without its part in the null space."""
        along = (coef @ self.basis) @ self.basis.T
        return along if self.wide else coef - along


def surely_full_rank(hessian: GramHessian) -> bool:
    """Whether the sparsity pattern alone proves that the solution is unique."""
    matrix, weights = hessian.matrix, hessian.weights
    if not matrix.sparse or not matrix.lines.values.all():
        return False
    if weights is not None and not weights.all():
        return False
    if hessian.total and matrix.row_sizes.all():
        return False  # an empty row would show that no columns add up to the intercept's
    return bool(peel(matrix.rows, matrix.columns) == hessian.size)


def without_null_space(coef: Array, gram: Array) -> Array:
    """`Spectrum.project` from the Gram matrix alone, which resolves the rank to about 1e-6."""
    scales = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))[:, None]
    null = np.linalg.qr(scales * _suspects(scales * gram * scales.T, 0.01 * _SUSPECT))[0]
    return coef - (coef @ null) @ null.T
