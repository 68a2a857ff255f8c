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
        self.inner, self.value = inner, float(inner.lines.values.dtype.type(value))
        self.shape = (inner.shape[0], inner.shape[1] + 1)
        self.by_rows, self.sparse = inner.by_rows, inner.sparse
        self.stored = inner.stored + inner.shape[0]

    @cached_property
    def lines(self) -> Lines:  # type: ignore[override]
        return self.copy(self.by_rows).lines

    @cached_property
    def rows(self) -> Lines:
        return self.lines if self.by_rows else self.copy(True).lines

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
        positions = np.insert(X.indices.astype(np.intc, copy=False), ends, p if by_rows else np.arange(n))
        pointers = X.indptr + np.arange(n + 1) if by_rows else np.append(X.indptr, X.nnz + n)
        pointers = pointers.astype(np.intp)
        return Matrix(Lines(values, positions, pointers[:-1], pointers[1:], p + 1 if by_rows else n), by_rows)

    def dot(self, x: Array) -> Array:
        return self.inner.dot(x[:-1]) + self.value * x[-1]

    def rdot(self, v: Array) -> Array:
        return np.concatenate([self.inner.rdot(v), self.value * v.sum(axis=0, keepdims=True)])

    def normal(self, weights: Array | None, x: Array) -> Array:
        return self.rdot(self.dot(x) * (1 if weights is None else weights[:, None]))

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        total = self.shape[0] if weights is None else weights.sum()
        own = self.value * total, self.value**2 * total, 0 if probe is None else self.value * probe.sum()
        return Moments(*map(np.append, self.inner.moments(weights, probe), own))

    def take(self, columns: Array, few_products: bool = False) -> Matrix:
        own = columns == self.inner.shape[1]
        if not own.any():
            return self.inner.take(columns, few_products)
        if own[-1] and len(columns) > 1:
            return WithConstant(self.inner.take(columns[:-1]), self.value)
        return Matrix(self.columns.take(columns), False)

    def take_rows(self, rows: Array) -> Matrix:
        return WithConstant(self.inner.take_rows(rows), self.value)

    def gram(self, columns: Array, old: int, weights: Array | None, *args: Any, **kwargs: Any) -> Array:
        own = np.flatnonzero(columns == self.inner.shape[1])
        if self.sparse or self.inner.shape[1] == 0:
            return super().gram(columns, old, weights, *args, **kwargs)
        # Any column can hold the constant's place, until its entries are written over.
        gram = self.inner.gram(np.minimum(columns, self.inner.shape[1] - 1), old, weights, *args, **kwargs)
        if len(own):
            weights = np.ones(self.shape[0]) if weights is None else weights
            sums = self.value * self.rdot(weights)[columns]
            gram[:, own[0]], gram[own[own >= old] - old] = sums[old:], sums
        return gram
