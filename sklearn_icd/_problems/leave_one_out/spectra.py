"""The inverses of a Gram matrix plus many multiples of a ridge, in one basis that they share.

References
----------
L. Elden, "Algorithms for the regularization of ill-conditioned least squares problems", BIT, 1977.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from scipy.linalg import lapack

from ..._engine.base.numerics import SURE_PIVOT, reciprocal
from ..._engine.base.runtime import check_limits
from ..._engine.linear.dense import (
    cholesky,
    eigh,
    has_quick_eigh,
    invert_upper,
    pivoted_cholesky,
    product,
    triangle_of,
    tridiagonalise,
    upper_gram,
)
from ..._engine.paths.left_out import bidiagonal_forms
from ..._typing import Array

#: Below this share of its diagonal entry, a pivot leaves a leverage too few digits.
_LEAST_PIVOT = 1e-10
#: The costs of an inverse factor and of an eigendecomposition, in products of square matrices.
_FACTOR_COST, _EIGEN_COST = 2, 20

T = TypeVar("T")
#: From a ridge to R with R R' = (gram + ridge)^-1; or to None, if that would rest on a pivot of the
#: Gram matrix below the given share of its diagonal entry.
InverseRoots: TypeAlias = Callable[[Array, float], Array | None]


@dataclass(frozen=True)
class Spectrum:
    """The inverse of the a-th matrix is `basis @ diag(gains[:, a]) @ basis.T`."""

    basis: Array
    gains: Array

    def forms(self, rows: Array) -> Array:
        """By row and matrix: the inverse's quadratic form. `rows` are products with the basis, and
        may be overwritten."""
        rows *= rows
        return rows @ self.gains

    def roots(self, rows: Array) -> Iterator[Array]:
        """For each matrix, R such that R R' holds the inverse's products between those rows."""
        return (rows * np.sqrt(gains) for gains in self.gains.T)

    def solutions(self, rhs: Array) -> Array:
        """By variable, matrix and column of `rhs`, which has been multiplied by `basis.T`."""
        scaled = self._divide(rhs)
        return product(self.basis, scaled.reshape(len(rhs), -1)).reshape(-1, *scaled.shape[1:])

    def _divide(self, rhs: Array) -> Array:
        return self.gains[:, :, None] * rhs[:, None]


@dataclass(frozen=True)
class _Tridiagonal(Spectrum):
    """Here the a-th matrix is L diag(1 / gains[:, a]) L' in the basis. L has ones on its diagonal,
    and `below[:, a]` under that. It saves the eigenvectors, which cost more than all else."""

    below: Array

    def forms(self, rows: Array) -> Array:
        return bidiagonal_forms(np.ascontiguousarray(rows), self.below.T, self.gains.T)

    def roots(self, rows: Array) -> Iterator[Array]:
        for a, gains in enumerate(self.gains.T):
            yield self._substitute(a, rows.T, "N").T * np.sqrt(gains)

    def _divide(self, rhs: Array) -> Array:
        found = np.empty((*self.gains.shape, rhs.shape[1]))
        for a, gains in enumerate(self.gains.T):
            found[:, a] = self._substitute(a, gains[:, None] * self._substitute(a, rhs, "N"), "T")
        return found

    def _substitute(self, a: int, rhs: Array, transpose: str) -> Array:
        check_limits()
        band = np.array([np.ones(len(rhs)), self.below[:, a]])
        return lapack.dtbtrs(band, rhs, uplo="L", trans=transpose, diag="U")[0]


def _inverse_root(matrix: Array, least_share: float) -> Array | None:
    """R with R R' = M^-1, in M's place; None if a pivot is below this share of its entry."""
    least = least_share * matrix.diagonal()
    upper = cholesky(matrix)
    return None if upper is None or (upper.diagonal() ** 2 <= least).any() else invert_upper(upper)


def with_ridge(gram: Array, ridge: Array) -> Array:
    matrix = gram.copy()
    matrix.flat[:: len(gram) + 1] += ridge
    return matrix


def roots_of_gram(gram: Array) -> InverseRoots:
    return lambda ridge, least_share: _inverse_root(with_ridge(gram, ridge), least_share)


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
    whitened = upper_gram(np.sqrt(ridge)[:, None] * root)
    if not has_quick_eigh(order):
        return [use(_tridiagonal(root, whitened, factors - middle))]
    values, vectors = eigh(whitened)
    gains = 1 / (1 + np.outer(np.maximum(values, 0), factors - middle))
    return [use(Spectrum(product(root, vectors), gains))]


def _tridiagonal(root: Array, whitened: Array, shifts: Array) -> _Tridiagonal:
    """For the identity plus each shift times `whitened`. Both matrices are overwritten."""
    diagonal, beside = tridiagonalise(whitened, root)
    gains, below = np.zeros((2, len(shifts), len(diagonal)))
    for a, shift in enumerate(shifts):
        pivots, below[a, :-1], _ = lapack.dpttrf(1 + shift * diagonal, shift * beside)
        gains[a] = 1 / pivots
    return _Tridiagonal(root, gains.T, below.T)


def kept(spectrum: Spectrum) -> Spectrum:
    """The `use` for those who need it later."""
    return spectrum


def pseudo_spectrum(gram: Array, ridge: Array) -> Spectrum:
    """For one matrix. If it is singular, that of a basis among its columns, which has the same
    quadratic form on its range."""
    if (root := roots_of_gram(gram)(ridge, SURE_PIVOT)) is not None:
        return Spectrum(root, np.ones((len(root), 1)))
    matrix = with_ridge(gram, ridge)
    scales = np.sqrt(reciprocal(matrix.diagonal()))
    factor, pivots = pivoted_cholesky(matrix * scales * scales[:, None], _LEAST_PIVOT)
    taken, basis = pivots[: len(factor)], np.zeros((len(matrix), len(factor)))
    if len(taken):
        basis[taken] = scales[taken, None] * invert_upper(np.triu(factor[:, : len(taken)]).copy())
    return Spectrum(basis, np.ones((len(taken), 1)))
