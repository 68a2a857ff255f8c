"""Weighted sums of the outer products of the rows [1, x], and their inverses.

X is read in place. Everything is expressed in a basis in which the information matrix is the
identity, so that neither units nor offsets of the columns cost accuracy.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from operator import add

import numpy as np
from scipy import linalg, sparse

from .._arguments import require_finite
from .._engine.base.budget import require_memory
from .._engine.base.numerics import SURE_PIVOT, column_lengths, reciprocal, slices
from .._engine.base.resources import thread_count
from .._engine.linear.dense import eigh, triangle_of
from .._engine.matrices import Matrix
from .._sparse import as_dense
from .._typing import Array, MatrixLike

#: Rows are taken so many at a time that they have about this many entries.
_ENTRIES = 2**18
#: A direction is null if its length is within so many rounding errors of X's entries.
_NULL_ROUNDINGS = 16
#: A column is scaled as if its spread were at least this share of its size. So a constant one is
#: not magnified into noise.
_LEAST_SPREAD = 1e-6
#: A term takes part in a null direction if it has this share of it.
_PART = 1e-6
#: The bytes of the square matrices, for each entry.
_BYTES = 64.0


class Regressors:
    """The `used` columns of X, after a column of ones if there is an `intercept`."""

    def __init__(self, X: MatrixLike, used: Array, intercept: bool) -> None:
        require_memory(_BYTES * len(used) ** 2, f"A table of {len(used)} terms", "Use fewer.")
        self.X = X if isinstance(X, np.ndarray) else X.tocsr()
        self.matrix, self.used, self.intercept = Matrix.wrap(self.X), used, intercept
        self.size = intercept + len(used)
        self.batch_size = max(_ENTRIES // self.size, self.size)

    def batches(self) -> Iterator[tuple[slice, MatrixLike]]:
        """The rows of X in turn."""
        for rows in slices(self.X.shape[0], self.batch_size):
            yield rows, self.X[rows]

    def combinations(self, factors: sparse.csr_array) -> MatrixLike:
        """`factors @ X` for CSR factors. SciPy would copy any X that is not float64 by rows."""
        X = self.X
        if X.dtype == np.float64 and (sparse.issparse(X) or X.flags.c_contiguous):
            # CSC reads X in order, which is several times as fast, but visits each of its rows.
            uses_few_rows = factors.nnz * self.size < X.shape[0]
            return factors @ X if uses_few_rows or sparse.issparse(X) else factors.tocsc() @ X
        used = (factors.indices[some] for some in slices(factors.nnz, self.batch_size))
        by_columns = factors.tocsc()
        return reduce(add, (by_columns[:, rows] @ X[rows] for rows in used))

    def dot(self, terms: Array) -> Array:
        """For a coefficient of each term, or several side by side."""
        coef = np.zeros((self.X.shape[1], *terms.shape[1:]))
        coef[self.used] = terms[self.intercept :]
        products = self.matrix.dot(coef)
        if self.intercept:
            products += terms[0]
        return products

    def rdot(self, values: Array) -> Array:
        return np.append([values.sum()] * self.intercept, self.matrix.rdot(values)[self.used])

    def moments(self, weights: Array | None) -> tuple[float, Array, Array]:
        """The total weight, the columns' means if there is an intercept, and their lengths."""
        total = float(self.X.shape[0] if weights is None else weights.sum())
        sums = self.matrix.moments(weights)
        if not np.isfinite(sums.squares).all():
            require_finite("X", self.X)
        means = sums.sums[self.used] * (self.intercept / total if total else 0.0)
        return total, means, np.sqrt(sums.squares[self.used])

    def gram(self, weights: Array | None, means: Array, total: float) -> Array:
        return self.matrix.gram(self.used, 0, weights, means, total)

    def centred(self, X: MatrixLike, means: Array) -> Array:
        """Of a batch, without the ones."""
        return as_dense(X if len(self.used) == X.shape[1] else X[:, self.used]) - means


class Information:
    """The sum of `weights_i z_i z_i'` over the rows z of the `regressors`.

    Attributes
    ----------
    root
        A row for each term, and a column for each direction that the data determine.
        `root @ root.T` is a generalised inverse of the matrix.
    identified
        A mask of the terms whose rows of that inverse are the same in any other.
    lengths
        The weighted norm of each term's column.
    """

    def __init__(self, regressors: Regressors, weights: Array | None) -> None:
        self.regressors, self.weights = regressors, weights
        self.total, self.means, lengths = regressors.moments(weights)
        gram = regressors.gram(weights, self.means, self.total)
        # A sparse Gram matrix is centred afterwards, so its errors go by the columns' whole size.
        least = lengths * (1.0 if regressors.matrix.sparse else _LEAST_SPREAD)
        self._factors = reciprocal(np.maximum(np.sqrt(np.maximum(gram.diagonal(), 0)), least))
        self._rounding = _NULL_ROUNDINGS * np.finfo(regressors.X.dtype).eps * lengths
        values, vectors = self._spectrum(gram)
        is_null = self._is_null(values, vectors)
        #: For the centred columns.
        self._basis = self._factors[:, None] * vectors[:, ~is_null] / values[~is_null]
        self.root, self.lengths = self._basis, lengths
        null = vectors[:, is_null] * (np.abs(vectors[:, is_null]) > _PART)
        self.identified = ~null.any(axis=1)
        if regressors.intercept:
            self._add_intercept(null)

    def _spectrum(self, gram: Array) -> tuple[Array, Array]:
        """The singular values of the scaled and centred columns, and their vectors."""
        squares, vectors = eigh(gram * self._factors * self._factors[:, None])
        values, is_weak = np.sqrt(np.maximum(squares, 0)), squares < SURE_PIVOT
        #: Whether a Gram matrix leaves enough digits in each direction that is not null.
        self._trusts_grams = True
        if is_weak.any():
            weak = self._factors[:, None] * vectors[:, is_weak]
            squared = sum(column_lengths(rows @ weak) ** 2 for rows in self._weighted_rows())
            values[is_weak] = np.sqrt(squared)
            self._trusts_grams = bool(self._is_null(values, vectors)[is_weak].all())
        if self._trusts_grams:
            return values, vectors
        triangle = np.zeros(gram.shape)
        for rows in self._weighted_rows():
            triangle = triangle_of(np.vstack([triangle, rows]))
        _, values, transposed = linalg.svd(triangle * self._factors)
        return values, transposed.T

    def _is_null(self, values: Array, vectors: Array) -> Array:
        noise = np.maximum(self._rounding * self._factors, np.finfo(float).eps * _NULL_ROUNDINGS)
        return values <= noise @ np.abs(vectors)

    def _weighted_rows(self) -> Iterator[Array]:
        for rows, X in self.regressors.batches():
            centred = self.regressors.centred(X, self.means)
            yield centred if self.weights is None else centred * np.sqrt(self.weights[rows, None])

    def _add_intercept(self, null: Array) -> None:
        """It is the mean of the linear predictor, less the means times the coefficients."""
        length = np.sqrt(self.total)
        self.root = linalg.block_diag(1 / length, self._basis)
        self.root[0, 1:] = -self.means @ self._basis
        scaled = self.means * self._factors
        is_moved = np.abs(scaled @ null) > _PART * (np.abs(scaled) @ np.abs(null) + 1 / length)
        self.identified = np.append(not is_moved.any(), self.identified)
        self.lengths = np.append(length, self.lengths)

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    def whitened(self, X: MatrixLike, ones: Array | None = None) -> Array:
        """A batch times `root`. For sums of weighted rows, `ones` has the sums of their weights."""
        ones = np.ones(X.shape[0]) if ones is None else ones
        products = self._whitened_columns(X, ones[:, None])
        if not self.regressors.intercept:
            return products
        return np.column_stack([ones / np.sqrt(self.total), products])

    def _whitened_columns(self, X: MatrixLike, ones: Array | float) -> Array:
        if sparse.issparse(X) and self._trusts_grams:
            return X[:, self.regressors.used] @ self._basis - ones * (self.means @ self._basis)
        return self.regressors.centred(X, ones * self.means) @ self._basis

    def leverages(self) -> Array:
        """The squared norm of each whitened row, without its weight."""
        regressors = self.regressors

        def of_batch(rows: slice) -> Array:
            products = self._whitened_columns(regressors.X[rows], 1.0)
            return np.einsum("ik,ik->i", products, products)

        with ThreadPoolExecutor(thread_count()) as pool:
            parts = pool.map(of_batch, slices(regressors.X.shape[0], regressors.batch_size))
            return np.concatenate(list(parts)) + regressors.intercept / self.total

    def outer(self, weights: Array) -> Array:
        """The sum with other weights, in the basis of `root`."""
        regressors = self.regressors
        if (weights < 0).any():
            return self.outer(np.maximum(weights, 0)) - self.outer(np.maximum(-weights, 0))
        if not self._trusts_grams:
            result = np.zeros((self.rank, self.rank))
            for rows, X in regressors.batches():
                whitened = self.whitened(X) * np.sqrt(weights[rows, None])
                result += whitened.T @ whitened
            return result
        total, means, _ = regressors.moments(weights)
        result = self._basis.T @ regressors.gram(weights, means, total) @ self._basis
        if not regressors.intercept:
            return result
        mean = np.append(1 / np.sqrt(self.total), (means - self.means) @ self._basis)
        return linalg.block_diag(0.0, result) + total * np.outer(mean, mean)
