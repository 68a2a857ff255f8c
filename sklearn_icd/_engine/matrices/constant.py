"""A matrix with one more column, which holds one value: liblinear's intercept."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from .lines import Lines
from .matrix import Matrix, Moments


class WithConstant(Matrix):
    """Products leave the inner matrix where it is. Only `lines` makes a copy."""

    def __init__(self, inner: Matrix, value: float) -> None:
        self.inner, self.value = inner, float(value)
        self.shape = (inner.shape[0], inner.shape[1] + 1)
        self.by_rows, self.sparse = inner.by_rows, inner.sparse
        self.stored = inner.stored + inner.shape[0]
        #: The last weights, and the last column of the Gram matrix under them.
        self._border: tuple[Any, Any] = None, None

    @cached_property
    def lines(self) -> Lines:  # type: ignore[override]
        return self.copy(self.by_rows).lines

    @cached_property
    def rows(self) -> Lines:
        return self.lines if self.by_rows else self.copy(True).lines

    @property
    def strided(self) -> bool:
        return self.inner.strided

    def copy(self, by_rows: bool) -> Matrix:
        """The whole matrix, stored by rows or by columns."""
        X, (n, p) = self.inner.export(), self.inner.shape
        if not self.sparse:
            wider = np.empty(self.shape, X.dtype, order="C" if by_rows else "F")
            wider[:, :p], wider[:, p] = X, self.value
            return Matrix.wrap(wider)
        X = X.tocsr() if by_rows else X.tocsc()
        ends = X.indptr[1:] if by_rows else np.full(n, X.nnz)
        values = np.insert(X.data, ends, self.value)
        positions = np.insert(
            X.indices.astype(np.intc, copy=False), ends, p if by_rows else np.arange(n)
        )
        pointers = X.indptr + np.arange(n + 1) if by_rows else np.append(X.indptr, X.nnz + n)
        pointers = pointers.astype(np.intp)
        return Matrix(
            Lines(values, positions, pointers[:-1], pointers[1:], p + 1 if by_rows else n), by_rows
        )

    def dot(self, x: Array) -> Array:
        return self.inner.dot(x[:-1]) + self.value * x[-1]

    def rdot(self, v: Array) -> Array:
        return np.concatenate([self.inner.rdot(v), self.value * v.sum(axis=0, keepdims=True)])

    def normal(self, weights: Array | None, x: Array) -> Array:
        if weights is None:
            return self.rdot(self.dot(x))
        if (kept := self._border)[0] is not weights:
            kept = self._border = weights, self.value * self.rdot(weights)[:, None]
        inner = self.inner.normal(weights, x[:-1]) + kept[1][:-1] * x[-1]
        return np.concatenate([inner, kept[1].T @ x])

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        total = self.shape[0] if weights is None else weights.sum()
        own = (
            self.value * total,
            self.value**2 * total,
            0 if probe is None else self.value * probe.sum(),
        )
        return Moments(*map(np.append, self.inner.moments(weights, probe), own))

    def take(self, columns: Array, few_products: bool = False) -> Matrix:
        own = columns == self.inner.shape[1]
        if not own.any():
            return self.inner.take(columns, few_products)
        if own[-1] and len(columns) > 1:
            return WithConstant(self.inner.take(columns[:-1], few_products), self.value)
        return Matrix(self.columns.take(columns), False)

    def take_rows(self, rows: Array) -> Matrix:
        return WithConstant(self.inner.take_rows(rows), self.value)

    def gram(
        self, columns: Array, old: int, weights: Array | None, *args: Any, **options: Any
    ) -> Array:
        """The intercept is this column, so there is nothing to centre."""
        real = columns < self.inner.shape[1]
        size, old_real = len(columns), int(real[:old].sum())
        rough, gram = args[2] if len(args) > 2 else None, np.empty((size - old, size))
        if real[old:].any():
            norms = None if rough is None else rough[real]
            inner = self.inner.gram(columns[real], old_real, weights, None, 0.0, norms, **options)
            gram[np.ix_(real[old:], real)] = inner
        if not real.all():
            sums = (
                self.value
                * self.rdot(np.ones(self.shape[0]) if weights is None else weights)[columns]
            )
            gram[:, ~real], gram[~real[old:]] = sums[old:, None], sums
        return gram

    def gram_cost(self, columns: Array, old: int) -> float:
        return self.inner.gram_cost(
            columns[columns < self.inner.shape[1]], min(old, len(columns) - 1)
        )
