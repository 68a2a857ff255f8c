"""The quadratic forms x' M^-1 x of the rows, for the matrices M of many models at a time.

A row's leverage is its weight times its form, with one over the total weight for an intercept.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from ..._engine.base.numerics import SURE_PIVOT, reciprocal
from ..._engine.base.runtime import check_limits
from ..._engine.linear.dense import cholesky, eigh, invert_upper, product, triangle_of
from ..._typing import Array, MatrixLike

#: Rows are taken so many at a time that their products have about this many entries, and no fewer.
_ENTRIES, _FEWEST_ROWS = 2**16, 256
#: Below this share of its diagonal entry, a pivot leaves a leverage too few digits.
_LEAST_PIVOT = 1e-10
#: The costs of an inverse factor and of an eigendecomposition, in products of square matrices.
_FACTOR_COST, _EIGEN_COST = 2, 20

T = TypeVar("T")
#: From a ridge to R with R R' = (gram + ridge)^-1; or to None, if that would rest on a pivot of the
#: Gram matrix below the given share of its diagonal entry.
InverseRoots: TypeAlias = Callable[[Array, float], Array | None]


class Spectrum(NamedTuple):
    """The inverse of the a-th matrix is `basis @ diag(gains[:, a]) @ basis.T`."""

    basis: Array
    gains: Array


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
        products = self @ spectrum.basis
        products *= products
        return products @ spectrum.gains


def _inverse_root(matrix: Array, least_share: float) -> Array | None:
    """R with R R' = M^-1, in M's place; None if a pivot is below this share of its entry."""
    least = least_share * matrix.diagonal()
    upper = cholesky(matrix)
    return None if upper is None or (upper.diagonal() ** 2 <= least).any() else invert_upper(upper)


def _with_ridge(gram: Array, ridge: Array) -> Array:
    matrix = gram.copy()
    matrix.flat[:: len(gram) + 1] += ridge
    return matrix


def roots_of_gram(gram: Array) -> InverseRoots:
    return lambda ridge, least_share: _inverse_root(_with_ridge(gram, ridge), least_share)


def roots_of_triangle(triangle: Array) -> InverseRoots:
    """For the Gram matrix of its columns. QR does not square their condition number."""

    def root(ridge: Array, _: float) -> Array:
        stacked = np.vstack([triangle, np.diag(np.sqrt(ridge))])
        return invert_upper(np.ascontiguousarray(triangle_of(stacked)))

    return root


def ridge_spectra(
    roots: InverseRoots, ridge: Array, factors: Array, n_rows: int, use: Callable[[Spectrum], T]
) -> list[T] | None:
    """For `gram + factor * diag(ridge)`: one for all factors, or one for each if that is cheaper.

    Return what `use` makes of each, before the next takes up memory. They will be applied to
    `n_rows` dense rows. None if the Gram matrix is too nearly singular. The matrix of the middle
    factor is whitened before the ridge is diagonalised, so that units cost no accuracy.
    """
    order, middle = len(ridge), np.sqrt(factors.min() * factors.max())
    is_too_wide = factors.min() < _LEAST_PIVOT * middle
    if is_too_wide or (len(factors) - 1) * (_FACTOR_COST * order + n_rows) < _EIGEN_COST * order:
        found = []
        for factor in factors:
            if (root := roots(factor * ridge, _LEAST_PIVOT)) is None:
                return None
            found.append(use(Spectrum(root, np.ones((order, 1)))))
            del root
        return found
    if (root := roots(middle * ridge, _LEAST_PIVOT * middle / factors.min())) is None:
        return None
    values, vectors = eigh(product(root.T, ridge[:, None] * root))
    gains = 1 / (1 + np.outer(np.maximum(values, 0), factors - middle))
    return [use(Spectrum(product(root, vectors), gains))]


def kept(spectrum: Spectrum) -> Spectrum:
    """The `use` for those who need it later."""
    return spectrum


def pseudo_spectrum(gram: Array, ridge: Array) -> Spectrum:
    """For one matrix, which may be singular."""
    if (root := roots_of_gram(gram)(ridge, SURE_PIVOT)) is not None:
        return Spectrum(root, np.ones((len(root), 1)))
    matrix = _with_ridge(gram, ridge)
    scales = np.sqrt(reciprocal(matrix.diagonal()))
    values, vectors = eigh(matrix * scales * scales[:, None])
    counts = values > _LEAST_PIVOT
    return Spectrum(vectors[:, counts] * scales[:, None], 1 / values[counts, None])


def forms_by_rows(kernel: Array, weights: Array) -> Array:
    """For a wide X and M = X'WX + D, from the `kernel` X D^-1 X'."""
    weighted = np.sqrt(weights)[:, None] * kernel
    inner = _with_ridge(weighted * np.sqrt(weights), np.ones(len(weights)))
    spectrum = pseudo_spectrum(inner, np.zeros(len(weights)))
    explained = product(weighted.T, spectrum.basis) ** 2 @ spectrum.gains[:, 0]
    return np.maximum(kernel.diagonal() - explained, 0)
