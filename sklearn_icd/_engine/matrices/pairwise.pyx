"""The kernel between two sets of samples, a tile of the second at a time.

A tile's inner products become kernel values, and are stored or added up, while they are in the
cache.
"""

from cython.parallel cimport prange, threadid
from libc.limits cimport INT_MAX

from ..base.blas cimport gemm
from ..base.line cimport Line, line_add, line_position, line_value
from ..base.runtime cimport PARALLEL_WORK, threads_if
from ..base.vectors cimport add, clear
from ..base.workspace cimport Index, Workspace, doubles, indices, reserve
from .formula cimport Function, Others, apply
from .lines cimport Lines

import numpy as np

cdef extern from "tile.h" nogil:
    enum: NARROW_TILE
    void tile_products(const Line* line, const double* tile, double* out)

cdef enum:
    WIDE_TILE = 256  # samples in a tile that BLAS multiplies
    FEWEST_ROWS = 64  # of one product by BLAS
    MOST_ROWS = 512
    CACHE_LINE = 8  # numbers
    FORMULA_WORK = 16  # multiply-adds


cdef inline void _centre(Line line, const double* origin, double* out) noexcept nogil:
    cdef Index k
    for k in range(line.size):
        out[k] = line_value(line, k) - origin[k]


cdef class Tiles(Workspace):
    """Dense samples are taken about an `origin`. Of sparse ones, the `common` columns count."""

    cdef Function function
    cdef Lines left, right, left_rows, right_rows
    cdef object arrays
    cdef const double* left_lengths
    cdef const double* right_lengths
    cdef const double* origin
    cdef const double* start
    cdef const double* factors
    cdef const Index* slots
    cdef double* store
    cdef double* sums
    cdef double* centred
    cdef double* rooms
    cdef bint by_blas
    #: The samples of a tile; the left ones of a product; the store's columns; those of `factors`.
    cdef Index span, chunk, lead, width

    def __init__(self, formula, left, right, origin):
        self.function = Function(formula.kind, formula.gamma, formula.coef0, formula.degree)
        self.left, self.right, self.arrays = left.common, right.common, [left, right, origin]
        if max(self.left.count, self.right.count, self.right.length) > INT_MAX:
            raise ValueError("A kernel needs fewer than 2**31 samples and features.")
        self.left_rows, self.right_rows = left.rows, right.rows
        self.left_lengths = doubles(left.lengths, self.left.count)
        self.right_lengths = doubles(right.lengths, self.right.count)
        self.origin = doubles(origin, self.left.length)
        self.by_blas = not self.left.sparse
        self.span = min(<Index>WIDE_TILE, self.right.count) if self.by_blas else NARROW_TILE
        self.chunk = min(max(2 * self.left.length, <Index>FEWEST_ROWS), <Index>MOST_ROWS)
        self.chunk = min(self.chunk, self.left.count) if self.by_blas else 1

    def start_from(self, products):
        """These are the inner products of the other columns."""
        self.arrays.append(products)
        self.start = doubles(products, self.left.count * self.right.count)

    def store_in(self, store, slots):
        """Each left sample's values will begin that row of the store, unless its slot is -1."""
        self.arrays += store, slots
        self.store, self.slots, self.lead = doubles(store, 0), indices(slots), store.shape[1]

    def compute(self, factors=None):
        """Return `factors.T @ K`."""
        self.width = 0 if factors is None else factors.shape[1]
        result = np.zeros((self.width, self.right.count))
        self.factors, self.sums = doubles(factors, self.left.count * self.width), doubles(result, 0)
        if self.left.count and self.right.count:
            with nogil:
                self._compute()
        return result

    cdef int _compute(self) except -1 nogil:
        cdef Index i, tile, depth = self.left.length
        cdef double work = self.left.stored + FORMULA_WORK * self.left.count
        cdef int threads = threads_if(work * self.right.count > 16 * PARALLEL_WORK)
        cdef Index room = (depth + self.chunk + 1) * self.span
        room += -room % CACHE_LINE + CACHE_LINE
        reserve(self, &self.rooms, threads * room + CACHE_LINE)
        cdef double* rooms = self.rooms + (-(<size_t>self.rooms // sizeof(double))) % CACHE_LINE
        if not self.by_blas:
            clear(rooms, threads * room)
        else:
            reserve(self, &self.centred, self.left.count * depth)
            for i in range(self.left.count):
                _centre(self.left.line(i), self.origin, self.centred + i * depth)
        for tile in prange(
            (self.right.count - 1) // self.span + 1, schedule="guided", num_threads=threads
        ):
            self._tile(tile * self.span, rooms + threadid() * room)
        return 0

    cdef void _tile(self, Index first, double* tile) noexcept nogil:
        cdef Others others = Others(
            first, min(self.span, self.right.count - first), self.right_lengths + first, 0
        )
        cdef double* values = tile + self.left.length * self.span
        cdef double* products = values + self.span
        cdef Index i, j, start = 0
        for j in range(others.count):
            others.longest = max(others.longest, others.lengths[j])
            self._pack(self.right.line(first + j), j, tile)
        while start < self.left.count:
            if self.by_blas:
                self._multiply_chunk(start, others.count, tile, products)
            else:
                self._multiply_one(start, &others, tile, products)
            for i in range(min(self.chunk, self.left.count - start)):
                self._finish(start + i, &others, products + i * self.span, values)
            start += self.chunk
        for j in range(others.count if self.right.sparse else 0):
            _erase(self.right.line(first + j), tile + j)

    cdef inline void _pack(self, Line line, Index place, double* tile) noexcept nogil:
        cdef Index k
        if self.by_blas:
            _centre(line, self.origin, tile + place * line.size)
        else:
            for k in range(line.size):
                tile[line.positions[k] * NARROW_TILE + place] = line_value(line, k)

    cdef inline void _multiply_one(
        self, Index i, const Others* others, const double* tile, double* products
    ) noexcept nogil:
        cdef Line line = self.left.line(i)
        tile_products(&line, tile, products)
        if self.start != NULL:
            add(1, self.start + i * self.right.count + others.first, others.count, products)

    cdef void _multiply_chunk(
        self, Index first, int count, double* tile, double* products
    ) noexcept nogil:
        cdef Index rows = min(self.chunk, self.left.count - first), depth = self.left.length
        gemm[double]("T", "N", count, rows, depth, 1, tile, depth, self.centred + first * depth,
                     depth, 0, products, self.span)

    cdef inline void _finish(
        self, Index i, const Others* others, const double* products, double* values
    ) noexcept nogil:
        cdef Line sample = self.left_rows.line(i)
        cdef Index k
        if self.store != NULL and self.slots[i] >= 0:
            values = self.store + self.slots[i] * self.lead + others.first
        apply(
            &self.function, products, &sample, self.left_lengths[i], self.right_rows, others, values
        )
        for k in range(self.width):
            if self.factors[i * self.width + k] != 0:
                line_add(
                    Line(others.count, NULL, values, False), self.factors[i * self.width + k], NULL,
                    self.sums + k * self.right.count + others.first,
                )


cdef inline void _erase(Line line, double* column) noexcept nogil:
    cdef Index k
    for k in range(line.size):
        column[line_position(line, k) * NARROW_TILE] = 0


cdef inline double _squared_length(Line line, const double* origin) noexcept nogil:
    cdef double total = 0
    cdef Index k
    for k in range(line.size):
        total += (line_value(line, k) - (origin[k] if origin != NULL else 0)) ** 2
    return total


def squared_lengths(Lines lines, origin):
    """Of each line less `origin`, which is None for sparse lines."""
    result = np.zeros(lines.count)
    cdef double* out = doubles(result, 0)
    cdef const double* centre = doubles(origin, lines.length)
    cdef bint _large = lines.stored > PARALLEL_WORK
    cdef Index i
    for i in prange(lines.count, nogil=True, schedule="static", num_threads=threads_if(_large)):
        out[i] = _squared_length(lines.line(i), centre)
    return result
