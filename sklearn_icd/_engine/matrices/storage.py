"""Between NumPy's and SciPy's matrices and the engine's lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, MatrixLike
from .lines import Lines


class ColumnSums(NamedTuple):
    """`weights @ A`, `weights @ A**2` and `probe @ A`."""

    sums: Array
    squares: Array
    probed: Array


class Scatter(NamedTuple):
    """Of some weighted rows of [A, Y], whose mean is `anchor + offset`."""

    total: float  #: the sum of the weights
    anchor: Array
    offset: Array
    #: The diagonal before centring took from it, which sets the rounding errors.
    squares: Array
    #: The sum of the outer products of the rows' differences from their mean. It may lack the
    #: columns of Y, whose diagonal entries then stand apart.
    matrix: Array
    rest_of_diagonal: Array | None = None

    def diagonal_from(self, first: int) -> Array:
        """For the place of Y's first column."""
        rest = self.rest_of_diagonal
        return self.matrix.diagonal()[first:] if rest is None else rest

    def scaled(self, factors: Array) -> Scatter:
        """With each column of A multiplied by a factor."""
        each = np.append(factors, np.ones(len(self.anchor) - len(factors)))
        matrix = self.matrix * each[:, None] * each[: self.matrix.shape[1]]
        vectors = self.anchor * each, self.offset * each, self.squares * each**2
        return Scatter(self.total, *vectors, matrix, self.rest_of_diagonal)


def as_lines(X: MatrixLike) -> tuple[Lines, bool]:
    """X's lines, without a copy where its layout allows, and whether they are its rows."""
    if not isinstance(X, np.ndarray):
        by_rows = X.format == "csr"
        pointers = np.ascontiguousarray(X.indptr, dtype=np.intp)
        positions = np.ascontiguousarray(X.indices, dtype=np.intc)
        values, length = np.ascontiguousarray(X.data), X.shape[1 if by_rows else 0]
        return Lines(values, positions, pointers[:-1], pointers[1:], length), by_rows
    X = X if X.flags.aligned else X.copy()
    by_rows = not X.flags.f_contiguous and abs(X.strides[0]) >= abs(X.strides[1])
    X = X if by_rows else X.T
    contiguous_lines = X.strides[1] == X.itemsize and X.strides[0] >= X.itemsize * X.shape[1]
    return Lines.of_rows(X if contiguous_lines else np.ascontiguousarray(X)), by_rows


def _windows(values: Array, length: int) -> Array:
    """NumPy's `sliding_window_view`, in a tenth of its time."""
    shape, strides = (len(values) - length + 1, length), (values.itemsize, values.itemsize)
    windows = np.ndarray(shape, values.dtype, values, strides=strides)
    windows.flags.writeable = False
    return windows


def as_array(lines: Lines) -> MatrixLike:
    """A matrix with a line in each row, which may share their memory."""
    lines = lines.packed() if lines.values is None else lines
    if not lines.sparse:
        windows, starts = _windows(lines.values, lines.length), lines.starts
        steps = starts[1:] - starts[:-1]
        if len(steps) and steps[0] > 0 and not np.count_nonzero(steps - steps[0]):
            return windows[starts[0] : starts[-1] + 1 : steps[0]]
        return windows[starts]
    in_order = (lines.starts[1:] == lines.stops[:-1]).all()
    lines = lines if in_order and lines.stored == len(lines.values) else lines.packed()
    pointers = np.append(lines.starts, lines.stored)
    pointers = pointers.astype(np.intc) if lines.stored < 2**31 else pointers
    return sparse.csr_array(
        (lines.values, lines.positions, pointers), shape=(lines.count, lines.length)
    )
