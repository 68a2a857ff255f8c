"""The quadratic forms x' M^-1 x of the rows, for the matrices M of many models at a time.

A row's leverage is its weight times its form, with one over the total weight for an intercept.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..._engine.base.runtime import check_limits
from ..._engine.linear.dense import product
from ..._typing import Array, MatrixLike
from .spectra import Spectrum, pseudo_spectrum, with_ridge

#: Rows are taken so many at a time that their products have about this many entries, and no fewer.
_ENTRIES, _FEWEST_ROWS = 2**16, 256


class CentredRows:
    """X less its `means`. Sparse X stays sparse."""

    def __init__(self, X: MatrixLike, means: Array) -> None:
        self.X, self.means = X if isinstance(X, np.ndarray) else X.tocsr(), means

    def batches(
        self, width: int, part: int = 0, n_parts: int = 1
    ) -> Iterator[tuple[slice, CentredRows]]:
        """Some rows after others, for products with so many columns; or one share of those."""
        n_rows, size = self.X.shape[0], max(_ENTRIES // max(width, 1), _FEWEST_ROWS)
        if sparse.issparse(self.X):
            size *= 8  # slicing is expensive
        for start in range(part * size, n_rows, n_parts * size):
            check_limits()
            rows = slice(start, start + size)
            X = self.X if size >= n_rows else self.X[rows]
            if sparse.issparse(X) or not self.means.any():
                yield rows, CentredRows(X, self.means)
            else:
                yield rows, CentredRows(X - self.means, 0 * self.means)

    def take(self, rows: Array) -> CentredRows:
        return CentredRows(self.X[rows], self.means)

    def __matmul__(self, basis: Array) -> Array:
        products = product(self.X, basis) if isinstance(self.X, np.ndarray) else self.X @ basis
        if self.means.any():
            products -= self.means @ basis
        return products

    def holding(self, squares: Array, weights: Array | None) -> tuple[Array, Array]:
        """The rows and the columns of the entries whose weighted square exceeds their column's."""
        weights = np.ones(self.X.shape[0]) if weights is None else weights
        if isinstance(self.X, np.ndarray):
            rows, columns = np.nonzero(weights[:, None] * (self.X - self.means) ** 2 > squares)
            return rows, columns
        entries = self.X.tocoo()
        rows, columns = entries.row, entries.col
        exceeds = weights[rows] * (entries.data - self.means[columns]) ** 2 > squares[columns]
        return rows[exceeds], columns[exceeds]

    def forms(self, spectrum: Spectrum) -> Array:
        """A column for each matrix."""
        return spectrum.forms(self @ spectrum.basis)


def forms_by_rows(kernel: Array, weights: Array) -> Array:
    """For a wide X and M = X'WX + D, from the `kernel` X D^-1 X'."""
    weighted = np.sqrt(weights)[:, None] * kernel
    inner = with_ridge(weighted * np.sqrt(weights), np.ones(len(weights)))
    spectrum = pseudo_spectrum(inner, np.zeros(len(weights)))
    explained = product(weighted.T, spectrum.basis) ** 2 @ spectrum.gains[:, 0]
    return np.maximum(kernel.diagonal() - explained, 0)
