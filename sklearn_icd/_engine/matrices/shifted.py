"""A matrix with a number subtracted from some columns: those that lie far from zero."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array
from .lines import Lines
from .matrix import Matrix, Moments

#: A dense matrix with fewer entries is copied whole, since a plain matrix costs fewer calls.
_SMALL = 2**18


def recentre(matrix: Matrix, columns: Array, weights: Array | None) -> tuple[Matrix, Array]:
    """The matrix with one weighted row's values subtracted from `columns`, and those values.

    A sparse column is moved only if it stores an entry for each weighted row.
    """
    shift, row = np.zeros(matrix.shape[1]), 0 if weights is None else int(weights.argmax())
    X = matrix.export()
    if not matrix.sparse:
        shift[columns] = X[row, columns]
        if matrix.stored < _SMALL or 2 * len(columns) > matrix.shape[1]:
            return Matrix.wrap(X - shift.astype(X.dtype)), shift
        return Shifted(matrix, shift), shift
    X, weighted = X.tocsc(copy=True), np.ones(X.shape[0], bool) if weights is None else weights > 0
    n_weighted = np.count_nonzero(weighted)
    for j in columns:
        span = slice(X.indptr[j], X.indptr[j + 1])
        rows, values = X.indices[span], X.data[span]
        if np.count_nonzero(weighted[rows]) == n_weighted:
            shift[j] = values[rows == row][0]
            values -= shift[j]
    return Matrix.wrap(X), shift


class Shifted(Matrix):
    """A dense matrix less `shift`. Only the columns that move are copied, until `lines` is used."""

    def __init__(self, inner: Matrix, shift: Array, moved: Matrix | None = None) -> None:
        self.inner, self.shift, self.far = inner, shift, shift.nonzero()[0]
        self.shape, self.stored, self.single = inner.shape, inner.stored, inner.single
        self.by_rows = self.sparse = False
        self.moved = moved or Matrix(self._copy(inner.take(self.far), shift[self.far]), False)

    @staticmethod
    def _copy(matrix: Matrix, shift: Array) -> Lines:
        columns = matrix.export().T
        return Lines.of_rows(np.subtract(columns, shift.astype(columns.dtype)[:, None], order="C"))

    @cached_property
    def lines(self) -> Lines:  # type: ignore[override]
        return self._copy(self.inner, self.shift)

    @property
    def strided(self) -> bool:
        return "lines" not in self.__dict__

    def _without_far(self, values: Array) -> Array:
        values = values.copy()
        values[self.far] = 0
        return values

    def _with_far(self, values: Array, of_moved: Array) -> Array:
        values[self.far] = of_moved
        return values

    def dot(self, x: Array) -> Array:
        return self.inner.dot(self._without_far(x)) + self.moved.dot(x[self.far])

    def rdot(self, v: Array) -> Array:
        return self._with_far(self.inner.rdot(v), self.moved.rdot(v))

    def squares(self, weights: Array) -> Array:
        return self._with_far(self.inner.squares(weights), self.moved.squares(weights))

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        both = self.inner.moments(weights, probe), self.moved.moments(weights, probe)
        return Moments(*map(self._with_far, *both))

    def take(self, columns: Array, few_products: bool = False) -> Matrix:
        inner, shift = self.inner.take(columns, few_products), self.shift[columns]
        if not shift.any():
            return inner
        return Shifted(inner, shift, self.moved.take(self.far.searchsorted(columns[shift != 0])))

    def take_rows(self, rows: Array) -> Matrix:
        return Shifted(self.inner.take_rows(rows), self.shift)

    def gram(
        self,
        columns: Array,
        old: int,
        weights: Array | None,
        means: Array | None = None,
        total: float = 0.0,
        single_norms: Array | None = None,
        offsets: Array | None = None,
    ) -> Array:
        shift = self.shift[columns]
        centres = shift if means is None else shift + means
        gram = self.inner.gram(columns, old, weights, centres, total, single_norms, offsets)
        if means is not None:
            lost = (centres - shift) - means  # to the rounding of the sum
            gram -= np.outer(total * lost[old:], lost)
        return gram

    def row_gram(self, scales: Array, means: Array) -> Array:
        rest = self.inner.row_gram(self._without_far(scales), means)
        return rest + self.moved.row_gram(scales[self.far], means[self.far])

    def row_gram_cost(self) -> float:
        return self.inner.row_gram_cost()
