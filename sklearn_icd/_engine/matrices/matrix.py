"""A dense or sparse matrix in either layout, behind one set of products."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ..._typing import Array
from ..prices import BLAS3_COST, SPARSE_COST
from . import products
from .gram import dense_gram, narrow_gram, sparse_gram
from .lines import Lines


class Moments(NamedTuple):
    """Weighted sums over each column."""

    sums: Array
    squares: Array
    probed: Array


class Matrix:
    """A read-only float32 or float64 matrix. Vectors, and so all results, are float64."""

    #: Whether a pass has shown that there is no NaN or infinity, in rows without weight either.
    _finite = False

    def __init__(self, lines: Lines, by_rows: bool) -> None:
        self.lines, self.by_rows = lines, by_rows
        self.shape = (lines.count, lines.length) if by_rows else (lines.length, lines.count)
        self.sparse, self.single = lines.sparse, lines.single
        self.stored = lines.stored

    @classmethod
    def wrap(cls, X: Any) -> Matrix:
        """View an array, or a CSR or CSC matrix without repeated entries."""
        if not isinstance(X, np.ndarray):
            by_rows = X.format == "csr"
            pointers = np.ascontiguousarray(X.indptr, dtype=np.intp)
            positions = np.ascontiguousarray(X.indices, dtype=np.intc)
            values = np.ascontiguousarray(X.data)
            length = X.shape[1 if by_rows else 0]
            return cls(Lines(values, positions, pointers[:-1], pointers[1:], length), by_rows)
        X = X if X.flags.aligned else X.copy()
        by_rows = not X.flags.f_contiguous and abs(X.strides[0]) >= abs(X.strides[1])
        X = X if by_rows else X.T
        contiguous_lines = X.strides[1] == X.itemsize and X.strides[0] >= X.itemsize * X.shape[1]
        return cls(Lines.of_rows(X if contiguous_lines else np.ascontiguousarray(X)), by_rows)

    @classmethod
    def of_rows(cls, X: Any) -> Matrix:
        """The same, stored by rows: a copy if X is not."""
        return cls(cls.wrap(X).rows, True)

    @property
    def T(self) -> Matrix:
        return Matrix(self.lines, not self.by_rows)

    @property
    def cost(self) -> float:
        """The cost of one product with a vector."""
        return self.stored * (SPARSE_COST if self.sparse else 1.0)

    @cached_property
    def columns(self) -> Lines:
        """The columns: a copy, made once, if the matrix is stored by rows."""
        return self.lines.crosswise() if self.by_rows else self.lines

    @cached_property
    def rows(self) -> Lines:
        """The rows: a copy, made once, if the matrix is stored by columns."""
        return self.lines if self.by_rows else self.columns.crosswise()

    @cached_property
    def row_sizes(self) -> Array:
        """The number of stored entries in each row."""
        return (
            self.lines.stops - self.lines.starts if self.by_rows else self.lines.crosswise_sizes()
        )

    @cached_property
    def pairs(self) -> float:
        """The number of ordered pairs of stored entries that share a row."""
        sizes = self.row_sizes.astype(np.float64)
        return float(sizes @ sizes)

    @property
    def strided(self) -> bool:
        """Whether the matrix is dense and `columns` would have to copy it."""
        return self.by_rows and not self.sparse and "columns" not in self.__dict__

    def dot(self, x: Array) -> Array:
        """`A @ x`, for one vector or several."""
        return self._product(x, self.by_rows)

    def rdot(self, v: Array) -> Array:
        """`A.T @ v`, for one vector or several."""
        return self._product(v, not self.by_rows)

    def squares(self, weights: Array) -> Array:
        """`(A**2).T @ weights`, for several columns of weights."""
        return (products.combine if self.by_rows else products.dots)(self.lines, weights, True)

    def _product(self, v: Array, along: bool) -> Array:
        kernel = products.dots if along else products.combine
        if v.ndim == 1:
            return kernel(self.lines, np.ascontiguousarray(v)[:, None])[:, 0]
        return kernel(self.lines, np.ascontiguousarray(v))

    def normal(self, weights: Array | None, x: Array) -> Array:
        """`A.T @ (weights[:, None] * (A @ x))`, for `x` with two axes."""
        if self.by_rows and x.shape[1] == 1:
            return products.normal(self.lines, weights, np.ascontiguousarray(x[:, 0]))[:, None]
        image = self.dot(x)
        if weights is not None:
            image *= weights[:, None]
        return self.rdot(image)

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        """`weights @ A`, `weights @ A**2` and `probe @ A` from one pass."""
        weights = np.ones(self.shape[0]) if weights is None else weights
        found = products.moments(self.lines, self.by_rows, weights, probe, self._finite)
        self._finite = self._finite or isfinite(found[1].sum())
        return Moments(*found)

    def take(self, columns: Array, few_products: bool = False) -> Matrix:
        """Some columns. With `few_products`, copying many of them is put off."""
        if not self.strided:
            return Matrix(self.columns.take(columns), False)
        if few_products and 16 * len(columns) > self.shape[1]:
            return _ColumnView(self, columns)
        return Matrix(self.lines.crosswise(columns), False)

    def take_rows(self, rows: Array) -> Matrix:
        """Some rows."""
        if self.by_rows or self.sparse:
            return Matrix(self.rows.take(rows), True)
        return Matrix(self.lines.crosswise(rows), True)

    def without_empty_rows(self) -> tuple[Array, Matrix]:
        """The rows of a sparse matrix that hold an entry, and the matrix of those rows."""
        lines = self.columns.packed()
        rows, positions = np.unique(lines.positions, return_inverse=True)
        lines = Lines(lines.values, positions.astype(np.intc), lines.starts, lines.stops, len(rows))
        return rows.astype(np.intp), Matrix(lines, False)

    def export(self) -> Any:
        """The matrix as a NumPy array or SciPy sparse array that must not be written to."""
        lines = self.lines
        if not self.sparse:
            windows, steps = sliding_window_view(lines.values, lines.length), np.diff(lines.starts)
            if len(steps) and steps[0] > 0 and (steps == steps[0]).all():
                X = windows[lines.starts[0] : lines.starts[-1] + 1 : steps[0]]
            else:
                X = windows[lines.starts]
        else:
            in_order = (lines.starts[1:] == lines.stops[:-1]).all()
            lines = lines if in_order and lines.stored == len(lines.values) else lines.packed()
            pointers = np.append(lines.starts, lines.stored)
            pointers = pointers.astype(np.intc) if lines.stored < 2**31 else pointers
            X = sparse.csr_array(
                (lines.values, lines.positions, pointers), shape=(lines.count, lines.length)
            )
        return X if self.by_rows else X.T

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
        """`B[:, old:].T @ (weights[:, None] * B)` for `B = A[:, columns] - means`.

        `means` are the weighted means and `total` the sum of the weights, both with any empty
        rows that were left out. If `single_norms`, the norms of B's columns, are given, float32
        accuracy is enough. In place of `means`, `offsets` subtracts a number from each row.
        """
        n_rows, size = self.shape[0], len(columns)
        if self.sparse:
            weights = np.ones(n_rows) if weights is None else weights
            whole = size == self.shape[1] and (columns == np.arange(size)).all()
            block = self if whole else self.take(columns)
            gram = block._sparse_gram(old, weights)
            if means is not None:
                gram -= np.outer(total * means[old:], means)
            if offsets is not None:
                cross = block.rdot(weights * offsets)
                gram += (weights * offsets) @ offsets - cross - cross[old:, None]
            return gram
        used = np.arange(n_rows) if weights is None else weights.nonzero()[0]
        if not len(used):
            return np.zeros((size - old, size))
        norms = np.ones(size) if single_norms is None else np.where(single_norms, single_norms, 1.0)
        gram = dense_gram(
            self.lines,
            self.by_rows,
            (
                used,
                np.zeros(len(used)) if offsets is None else offsets[used],
                np.ones(n_rows) if weights is None else np.sqrt(weights[used]),
            ),
            (columns, np.zeros(size) if means is None else means, 1 / norms),
            old,
            single_norms is not None,
        )
        if single_norms is not None:
            gram *= norms
            gram *= norms[old:, None]
        return gram

    def row_gram(self, scales: Array, means: Array) -> Array:
        """`C @ (scales[:, None] * C.T)` for `C = A - means`."""
        return self.T.gram(np.arange(self.shape[0]), 0, scales, offsets=means)

    def row_gram_cost(self) -> float:
        """The cost of `row_gram`."""
        return self.T.gram_cost(np.arange(self.shape[0]), 0)

    def _is_narrow(self, size: int, old: int) -> bool:
        return self.by_rows and old == 0 and 0 < size == self.shape[1] <= min(512, self.shape[0])

    def _sparse_gram(self, old: int, weights: Array) -> Array:
        if self._is_narrow(self.shape[1], old):
            return narrow_gram(self.lines, weights)
        columns, size = self.columns, self.shape[1]
        if self.by_rows or self.stored < 20 * self.shape[0]:
            return sparse_gram(columns.take(slice(old, None)), self.rows, weights)
        # Turning a quarter of the columns at a time saves memory, and what symmetry gives.
        gram = np.empty((size - old, size))
        for start, stop in pairwise(np.unique(np.linspace(0, size, 5).astype(int))):
            first = max(start, old)
            rows = columns.take(slice(start, stop)).crosswise()
            gram[first - old :, start:stop] = sparse_gram(
                columns.take(slice(first, None)), rows, weights
            )
            del rows
            gram[: first - old, first:stop] = gram[first - old : max(stop - old, 0), old:first].T
        return gram

    def gram_cost(self, columns: Array, old: int) -> float:
        """The cost of `gram`."""
        n_rows, size = self.shape[0], len(columns)
        if not self.sparse:
            return n_rows * (1.5 * size + BLAS3_COST * (size - old) * (size + old) / 2)
        if self._is_narrow(size, old):
            return SPARSE_COST * (3 * self.stored + self.pairs / 2) + 16.0 * size**2
        sizes = self.columns.stops[columns] - self.columns.starts[columns]
        stored = float(sizes.sum())
        # Rows differ in length; twice the mean is typical of the row that an entry lies in.
        pairs = float(sizes[old:].sum()) * min(size, 1 + 2 * stored / n_rows)
        return SPARSE_COST * (6 * stored + pairs) + 4.0 * size * (size - old)


class _ColumnView(Matrix):
    """Columns of a dense matrix stored by rows. Products pass over the whole rows."""

    def __init__(self, parent: Matrix, chosen: Array) -> None:
        self.parent, self.chosen = parent, chosen
        self.shape = (parent.shape[0], len(chosen))
        self.by_rows, self.sparse, self.single = False, False, parent.single
        self.stored = self.shape[0] * self.shape[1]

    @cached_property
    def lines(self) -> Lines:  # type: ignore[override]
        return self.parent.lines.crosswise(self.chosen)

    @property
    def strided(self) -> bool:
        return "lines" not in self.__dict__

    def _product(self, v: Array, along: bool) -> Array:
        if not self.strided:
            return super()._product(v, along)
        if along:
            return self.parent.rdot(v)[self.chosen]
        padded = np.zeros((self.parent.shape[1], *v.shape[1:]))
        padded[self.chosen] = v
        return self.parent.dot(padded)

    def moments(self, weights: Array | None, probe: Array | None = None) -> Moments:
        if not self.strided:
            return super().moments(weights, probe)
        return Moments(*(sums[self.chosen] for sums in self.parent.moments(weights, probe)))

    def gram(self, columns: Array, *args: Any, **kwargs: Any) -> Array:
        if not self.strided:
            return super().gram(columns, *args, **kwargs)
        return self.parent.gram(self.chosen[columns], *args, **kwargs)

    def take(self, columns: Array, few_products: bool = False) -> Matrix:
        if not self.strided:
            return super().take(columns)
        return self.parent.take(self.chosen[columns], few_products)
