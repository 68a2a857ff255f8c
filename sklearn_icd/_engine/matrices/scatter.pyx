"""The scatter matrices of the columns and the targets, for some sets of rows, from one pass."""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport sqrt

from ..base.line cimport Line, line_add, line_add_squares, line_value
from ..base.runtime cimport check_signals, threads_if
from ..base.vectors cimport add, clear, copy
from ..base.workspace cimport Index, Workspace, doubles, indices, reserve
from .gram cimport add_square
from .lines cimport Lines
from .matrix cimport Matrix

import numpy as np

from ..base import cost_model
from .storage import Scatter

cdef extern from "syrk.h" nogil:
    enum: NARROW_ORDER
    void syrk_of_columns(const double** columns, int depth, int order, double* out, int lead)

cdef enum:
    CHUNK = 232  # rows that are packed at a time; a power of two would crowd the cache's sets
    CACHE_LINE = 8  # numbers
    HALVES = 2
#: Less takes a few milliseconds, which a second thread may have to wait for a core.
cdef double SHARED_WORK = 1e8
cdef double UNINTERRUPTED_COST = cost_model.UNINTERRUPTED_COST


cdef struct Piece:
    # Some rows, and their sums of products about an anchor. The last column is all ones.
    const Index* rows
    Index count
    double* anchor
    double* products
    double* packed


cdef inline bint _in_order(const Index* rows, Index count) noexcept nogil:
    cdef Index i, skips = 0
    for i in range(count):
        skips |= rows[i] - rows[0] - i
    return skips == 0


cdef class Scatters(Workspace):
    """Those of some `parts`: arrays of rows, none of them without weight. `merged` joins parts.

    Unless `centred`, the means are taken to be zero. Each part is summed about an anchor of its
    own, and parts are only ever added, so neither far columns nor huge entries cause cancellation.
    """

    cdef Lines lines
    cdef object arrays
    cdef const double* targets
    cdef const double* weights
    cdef bint by_rows, centred
    #: Whether a few columns can be multiplied as they are, where they lie.
    cdef bint in_place
    cdef Index n_columns, n_targets, order, n_pieces, per_part
    cdef Piece* pieces
    cdef char* room_for_pieces
    cdef double* numbers
    cdef double* packed

    def __init__(self, Matrix matrix, targets, weights, parts, bint centred):
        self.by_rows, self.centred = matrix.by_rows or matrix.sparse, centred
        self.lines = matrix.rows if self.by_rows else matrix.columns
        self.n_columns, self.n_targets = matrix.n_columns, targets.shape[1]
        self.order = self.n_columns + self.n_targets + 1
        self.arrays = targets, weights, parts = np.ascontiguousarray(targets), weights, parts
        self.targets, self.weights = doubles(targets, 0), doubles(weights, matrix.n_rows)
        cdef double row_cost = (<double>matrix.stored / matrix.n_rows + self.n_targets + 1) ** 2
        cdef bint large = row_cost * matrix.n_rows > SHARED_WORK
        cdef bint fits_in_memory = HALVES * len(parts) * self.order ** 2 < matrix.stored
        self.per_part = HALVES if large and fits_in_memory and len(parts) % HALVES else 1
        plain = not (self.by_rows or centred or matrix.single) and weights is None
        self.in_place = plain and self.n_targets == 1 and self.order <= NARROW_ORDER
        self._lay_out(parts)
        cdef double chunks_cost = CHUNK * self.n_pieces * row_cost
        with nogil:
            self._sum_all(CHUNK * (1 + <Index>(UNINTERRUPTED_COST / chunks_cost)), large)

    cdef int _lay_out(self, parts) except -1:
        cdef Index k, start, stop, size = self.order * (self.order + 1)
        cdef Index packed = self.order * (2 if self.lines.sparse else CHUNK)
        self.n_pieces = len(parts) * self.per_part
        reserve(self, &self.room_for_pieces, self.n_pieces * sizeof(Piece))
        reserve(self, &self.numbers, self.n_pieces * size)
        reserve(self, &self.packed, self.n_pieces * packed + CACHE_LINE)
        cdef double* aligned = self.packed + (-(<size_t>self.packed // sizeof(double))) % CACHE_LINE
        clear(self.numbers, self.n_pieces * size)
        self.pieces = <Piece*>self.room_for_pieces
        for k in range(self.n_pieces):
            rows = parts[k // self.per_part]
            start = len(rows) * (k % self.per_part) // self.per_part
            stop = len(rows) * (k % self.per_part + 1) // self.per_part
            self.pieces[k] = Piece(
                indices(rows) + start, stop - start, self.numbers + k * size,
                self.numbers + k * size + self.order, aligned + k * packed,
            )
        return 0

    cdef int _sum_all(self, Index slab, bint large) except -1 nogil:
        cdef Index k, start = 0, longest = 0
        for k in range(self.n_pieces):
            longest = max(longest, self.pieces[k].count)
        while start < longest:
            for k in prange(self.n_pieces, schedule="dynamic", num_threads=threads_if(large)):
                self._sum(self.pieces[k], start, min(start + slab, self.pieces[k].count))
            start += slab
            check_signals()
        return 0

    cdef void _sum(self, Piece piece, Index start, Index stop) noexcept nogil:
        if start == 0 < stop and self.centred:
            self._drop_anchor(piece)
        while start < stop:
            if self.lines.sparse:
                self._add_sparse(piece, piece.rows[start])
                start += 1
            else:
                self._add_dense(piece, piece.rows + start, min(<Index>CHUNK, stop - start))
                start += CHUNK

    cdef inline double _weight(self, Index row) noexcept nogil:
        return self.weights[row] if self.weights != NULL else 1.0

    cdef inline double _cell(self, Index row, Index j) noexcept nogil:
        if j >= self.n_columns:
            return self.targets[row * self.n_targets + j - self.n_columns]
        if self.by_rows:
            return line_value(self.lines.line(row), j)
        return line_value(self.lines.line(j), row)

    cdef void _drop_anchor(self, Piece piece) noexcept nogil:
        """Near the mean of some evenly spaced rows, and exact for a constant column."""
        cdef Index i, j, row, step = 1 + piece.count // 32, first = 0
        cdef double total, weight, value
        if self.lines.sparse:
            self._anchor_full_columns(piece)
            first = self.n_columns
        for j in range(first, self.order - 1):
            value, total, weight = self._cell(piece.rows[0], j), 0, 0
            for i in range(piece.count // step):
                row = piece.rows[i * step]
                total += self._weight(row) * (self._cell(row, j) - value)
                weight += self._weight(row)
            piece.anchor[j] = value + total / weight

    cdef void _anchor_full_columns(self, Piece piece) noexcept nogil:
        """A sparse column can be moved only if it stores an entry for each row."""
        cdef double* counts = piece.packed
        cdef Index i, k
        cdef Line line
        clear(counts, self.n_columns)
        for i in range(piece.count):
            line = self.lines.line(piece.rows[i])
            for k in range(line.size):
                counts[line.positions[k]] += 1
        for k in range(line.size):
            if counts[line.positions[k]] == piece.count:
                piece.anchor[line.positions[k]] = line_value(line, k)

    cdef void _add_sparse(self, Piece piece, Index row) noexcept nogil:
        cdef Line line = self.lines.line(row)
        cdef double* values = piece.packed
        cdef int* at = <int*>(piece.packed + self.order)
        cdef Index j, k, size = line.size
        cdef double weight = self._weight(row)
        for k in range(size):
            at[k], values[k] = line.positions[k], line_value(line, k)
            values[k] -= piece.anchor[at[k]]
        for j in range(self.n_columns, self.order):
            at[size] = j
            values[size] = self._cell(row, j) - piece.anchor[j] if j + 1 < self.order else 1
            size += 1
        for k in range(size):
            line_add(
                Line(k + 1, at, values, False), weight * values[k], NULL,
                piece.products + at[k] * self.order,
            )

    cdef void _add_dense(self, Piece piece, const Index* rows, int count) noexcept nogil:
        if self.in_place and _in_order(rows, count):
            self._add_in_place(piece, rows[0], count)
            return
        if self.by_rows:
            self._pack_rows(piece, rows, count)
        else:
            self._pack_columns(piece, rows, count)
        self._pack_rest(piece, rows, count)
        add_square(piece.packed, self.by_rows, count, self.order, piece.products, self.order)

    cdef void _add_in_place(self, Piece piece, Index first, int count) noexcept nogil:
        cdef const double* columns[NARROW_ORDER]
        cdef Index j
        for j in range(self.n_columns):
            columns[j] = <const double*>self.lines.line(j).values + first
        columns[self.n_columns] = self.targets + first
        syrk_of_columns(columns, count, self.order - 1, piece.products, self.order)
        piece.products[self.order * self.order - 1] += count

    cdef void _pack_rows(self, Piece piece, const Index* rows, Index count) noexcept nogil:
        cdef Index i, j, n_columns = self.n_columns
        cdef double* out
        cdef Line line
        for i in range(count):
            line, out = self.lines.line(rows[i]), piece.packed + i * self.order
            for j in range(n_columns):
                out[j] = line_value(line, j) - piece.anchor[j]

    cdef void _pack_columns(self, Piece piece, const Index* rows, Index count) noexcept nogil:
        cdef Index i, j, first = rows[0]
        cdef bint in_order = _in_order(rows, count)
        cdef double anchor
        cdef double* out
        cdef Line line
        for j in range(self.n_columns):
            line, anchor, out = self.lines.line(j), piece.anchor[j], piece.packed + j * count
            if in_order:
                for i in range(count):
                    out[i] = line_value(line, first + i) - anchor
            else:
                for i in range(count):
                    out[i] = line_value(line, rows[i]) - anchor

    cdef void _pack_rest(self, Piece piece, const Index* rows, Index count) noexcept nogil:
        """The targets and the ones; then the roots of the weights."""
        cdef Index i, j, down = self.order if self.by_rows else 1
        cdef Index across = 1 if self.by_rows else count
        cdef double* out = piece.packed + self.n_columns * across
        cdef double anchor, root
        for j in range(self.n_targets):
            anchor = piece.anchor[self.n_columns + j]
            for i in range(count):
                out[i * down] = self.targets[rows[i] * self.n_targets + j] - anchor
            out += across
        for i in range(count):
            out[i * down] = 1
        for i in range(count if self.weights != NULL else 0):
            root = sqrt(self.weights[rows[i]])
            for j in range(self.order):
                piece.packed[i * down + j * across] *= root

    def merged(self, parts):
        """The `Scatter` of the rows of these parts, which are given by their indices."""
        cdef Index size = self.order - 1, i, j, k, part
        vectors, matrix = np.zeros((4, size)), np.zeros((size, size))
        cdef double* room = doubles(vectors, 0)
        cdef double* out = doubles(matrix, 0)
        cdef double total = 0
        for part in parts:
            for k in range(part * self.per_part, (part + 1) * self.per_part):
                if self.pieces[k].count:
                    total = self._join(self.pieces[k], total, room, out)
        for i in range(size):
            out[i * (size + 1)] = max(out[i * (size + 1)], 0.0)
            for j in range(i):
                out[j * size + i] = out[i * size + j]
        return Scatter(total, vectors[0], vectors[1], vectors[2], matrix)

    cdef double _join(self, Piece piece, double total, double* vectors, double* out) noexcept:
        """Add a piece to the lower triangle, by Chan, Golub and LeVeque's formula.

        `vectors` are the anchor, the offset, the squares, and room for one more.
        """
        cdef Index j, size = self.order - 1
        cdef double* anchor = vectors
        cdef double* offset = anchor + size
        cdef double* squares = offset + size
        cdef double* apart = squares + size
        cdef const double* sums = piece.products + size * self.order
        cdef double weight = sums[size], share = weight / (total + weight)
        if total == 0:
            copy(piece.anchor, size, anchor)
        for j in range(size):
            add(1, piece.products + j * self.order, j + 1, out + j * size)
            squares[j] += piece.products[j * (self.order + 1)]
            if not self.centred:
                continue
            apart[j] = (piece.anchor[j] - anchor[j]) + (sums[j] / weight - offset[j])
            offset[j] += share * apart[j]
            squares[j] += total * share * apart[j] * apart[j]
            add(-sums[j] / weight, sums, j + 1, out + j * size)
            add(total * share * apart[j], apart, j + 1, out + j * size)
        return total + weight


def centre_tile(
    const floating[:, :] values, const double[::1] anchor, const double[::1] roots,
    double[:, ::1] out, double[::1] squares,
):
    """Write `roots[:, None] * (values - anchor)` to the first columns of `out`, and add the
    columns' sums of squares to `squares`, unless that is None.

    NumPy would copy a strided tile through its buffers at each of these steps.
    """
    cdef Index i, k, width = values.shape[1]
    cdef bint is_by_rows = values.strides[1] == sizeof(floating), has_sums = squares is not None
    cdef const floating* row
    cdef double* own
    with nogil:
        for i in range(values.shape[0]):
            row, own = &values[i, 0], &out[i, 0]
            if is_by_rows:
                for k in range(width):
                    own[k] = roots[i] * (row[k] - anchor[k])
            else:
                for k in range(width):
                    own[k] = roots[i] * (values[i, k] - anchor[k])
            if has_sums:
                line_add_squares(Line(width, NULL, own, False), 1, &squares[0])
