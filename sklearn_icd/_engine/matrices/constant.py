"""A matrix with one more column or row, which holds one value: liblinear's intercept."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from .lines import Lines
from .matrix import Matrix, Moments


class WithConstant(Matrix):
    """One more column. Products leave the inner matrix where it is; only `lines` copies it."""

    def __init__(self, inner: Matrix, value: float) -> None:
        self.inner, self.value = inner, float(value)
        self.shape = (inner.shape[0], inner.shape[1] + 1)
        self.by_rows, self.sparse, self.single = inner.by_rows, inner.sparse, inner.single
        self.stored = inner.stored + inner.shape[0]
        #: The last weights, and the columns' sums under them.
        self._sums: tuple[Any, Any] = None, None

    @cached_property
    def lines(self) -> Lines:  # type: ignore[override]
        if self.by_rows:
            return self.rows
        inner, n = self.inner.lines.packed(), self.shape[0]
        values = np.append(inner.values, np.full(n, self.value, inner.values.dtype))
        positions = np.append(inner.positions, np.arange(n, dtype=np.intc)) if self.sparse else None
        starts, stops = np.append(inner.starts, inner.stored), np.append(inner.stops, self.stored)
        return Lines(values, positions, starts, stops, n)

    @cached_property
    def rows(self) -> Lines:
        return self.inner.rows.extended(self.value)

    @property
    def strided(self) -> bool:
        return self.inner.strided

    def dot(self, x: Array) -> Array:
        return self.inner.dot(x[:-1]) + self.value * x[-1]

    def rdot(self, v: Array) -> Array:
        return np.concatenate([self.inner.rdot(v), self.value * v.sum(axis=0, keepdims=True)])

    def normal(self, weights: Array | None, x: Array) -> Array:
        border = self._border(weights)[:, None]
        inner = self.inner.normal(weights, x[:-1]) + border[:-1] * x[-1]
        return np.concatenate([inner, border.T @ x])

    def _border(self, weights: Array | None) -> Array:
        """The last column of the Gram matrix."""
        kept_for, sums = self._sums
        if sums is None or kept_for is not weights:
            sums = self.moments(weights).sums
        return self.value * sums

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        total = self.shape[0] if weights is None else weights.sum()
        own = (
            self.value * total,
            self.value**2 * total,
            0 if probe is None else self.value * probe.sum(),
        )
        found = Moments(*map(np.append, self.inner.moments(weights, probe), own))
        self._sums = weights, found.sums
        return found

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
        single_precision, gram = args[2] if len(args) > 2 else None, np.empty((size - old, size))
        if real[old:].any():
            norms = None if single_precision is None else single_precision[real]
            inner = self.inner.gram(columns[real], old_real, weights, None, 0.0, norms, **options)
            gram[np.ix_(real[old:], real)] = inner
        if not real.all():
            sums = self._border(weights)[columns]
            gram[:, ~real], gram[~real[old:]] = sums[old:, None], sums
        return gram

    def gram_cost(self, columns: Array, old: int) -> float:
        return self.inner.gram_cost(
            columns[columns < self.inner.shape[1]], min(old, len(columns) - 1)
        )


class WithConstantRow(Matrix):
    """The same with one more row, under a matrix that is stored by columns."""

    def __init__(self, inner: Matrix, value: float) -> None:
        self.inner, self.value = inner, float(inner.lines.values.dtype.type(value))
        self.shape = (inner.shape[0] + 1, inner.shape[1])
        self.by_rows, self.sparse, self.single = False, inner.sparse, inner.single
        self.stored = inner.stored + inner.shape[1]

    @cached_property
    def lines(self) -> Lines:  # type: ignore[override]
        return self.inner.lines.extended(self.value)

    def dot(self, x: Array) -> Array:
        return np.concatenate([self.inner.dot(x), self.value * x.sum(axis=0, keepdims=True)])

    def rdot(self, v: Array) -> Array:
        return self.inner.rdot(v[:-1]) + self.value * v[-1]

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        weights = np.ones(self.shape[0]) if weights is None else weights
        inner = self.inner.moments(weights[:-1], None if probe is None else probe[:-1])
        own = weights[-1], self.value * weights[-1], 0 if probe is None else probe[-1]
        return Moments(*(sums + self.value * last for sums, last in zip(inner, own, strict=True)))

    def take(self, columns: Array, few_products: bool = False) -> Matrix:
        return WithConstantRow(self.inner.take(columns), self.value)

    def gram(
        self, columns: Array, old: int, weights: Array | None, *args: Any, **options: Any
    ) -> Array:
        """The intercept is this row, so there is nothing to centre."""
        weights = np.ones(self.shape[0]) if weights is None else weights
        gram = self.inner.gram(columns, old, weights[:-1], *args, **options)
        gram += weights[-1] * self.value**2
        return gram

    def gram_cost(self, columns: Array, old: int) -> float:
        return self.inner.gram_cost(columns, old)
