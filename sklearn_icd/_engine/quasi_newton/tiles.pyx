"""The multinomial loss and its gradient in float32, from one reading of each tile of rows."""

from cython.parallel cimport prange
from libc.math cimport expf, log1pf
from libc.string cimport memset

from ..base.blas cimport gemm
from ..base.runtime cimport check_signals, threads_if
from ..base.workspace cimport Index, indices
from .singles cimport (
    exponentiate_classes,
    highest_of_classes,
    single_add,
    singles,
    weigh_classes,
)

import numpy as np

cdef extern from "single_products.h" nogil:
    enum: SINGLES
    ctypedef struct SingleStrip:
        const float* rows
        Index count, length, classes

    bint blas_always_packs()
    void score_strip(SingleStrip strip, const float* point, float* table)
    void combine_strip(SingleStrip strip, const float* table, float* out)

#: No class falls further behind a row's leader. That keeps the products clear of subnormal numbers.
cdef float FARTHEST = -40

cdef enum:
    TILE = 512  # rows
    PARTS = 4  # tiles that threads take side by side, each with a gradient of its own
    # With few classes, packing X costs BLAS more than the products do. With AVX-512, OpenBLAS does
    # not pack a product that is small enough, so a tile then goes in strips of so many rows.
    FEW_CLASSES = 32
    STRIP = 32
    UNPACKED_WORK = 1000000
    OWN_STRIP = 64  # the same for `single_products.h`

#: Whether this CPU is one on which the loops of that file are the faster.
SUITS_OWN_PRODUCTS = bool(blas_always_packs())


cdef class SoftmaxTiles:
    """`curvatures` has those of each class and row, at the last point."""

    cdef readonly object curvatures
    cdef object arrays
    cdef const float* rows
    cdef const float* weights
    cdef const Index* labels
    cdef float* _curvatures
    cdef float* room
    cdef Index n_rows, length, n_classes, n_parts, tile, strip, per_part
    cdef bint has_own_products

    def __init__(self, rows, labels, weights, Index n_classes, bint own_products):
        (self.n_rows, self.length), self.n_classes = rows.shape, n_classes
        self.n_parts = PARTS if self.n_rows >= PARTS * TILE else 2
        cdef Index rounds = (self.n_rows - 1) // (self.n_parts * TILE) + 1
        self.tile = (self.n_rows - 1) // (self.n_parts * rounds) + 1
        self.strip = min(<Index>STRIP, UNPACKED_WORK // (n_classes * self.length))
        if n_classes > FEW_CLASSES or 2 * self.strip < STRIP:
            self.strip = self.tile
        own_products &= n_classes <= FEW_CLASSES and 0 < SINGLES <= self.length
        self.has_own_products = own_products
        if self.has_own_products:
            self.strip = min(<Index>OWN_STRIP, self.tile)
        self.per_part = n_classes * (self.length + self.tile) + 3 * self.tile
        self.curvatures = np.empty((n_classes, self.n_rows), np.float32)
        self.arrays = rows, labels, weights, np.empty(self.n_parts * self.per_part, np.float32)
        self.rows, self.weights = singles(rows, rows.size), singles(weights, self.n_rows)
        self.labels, self.room = indices(labels), singles(self.arrays[3], 0)
        self._curvatures = singles(self.curvatures, 0)

    def add_to(self, point, gradient):
        """Add the loss's gradient, and return its value. Both arrays have a row for each class."""
        cdef Index part, start = 0, size = self.n_classes * self.length
        cdef const float* at = singles(point, size)
        cdef float* out = singles(gradient, size)
        cdef double[PARTS] values
        cdef double value = 0
        with nogil:
            for part in range(self.n_parts):
                memset(self.room + part * self.per_part, 0, size * sizeof(float))
            while start < self.n_rows:
                for part in prange(self.n_parts, num_threads=threads_if(True)):
                    values[part] = self._add_tile(
                        at, start + part * self.tile, self.room + part * self.per_part
                    )
                for part in range(self.n_parts):
                    value += values[part]
                start += self.n_parts * self.tile
                check_signals()
            for part in range(self.n_parts):
                single_add(1, self.room + part * self.per_part, size, out)
        return value

    cdef double _add_tile(self, const float* point, Index start, float* gradient) noexcept nogil:
        cdef Index stop = min(start + self.tile, self.n_rows)
        cdef double value = 0
        while start < stop:
            value += self._add_strip(point, start, min(self.strip, stop - start), gradient)
            start += self.strip
        return value

    cdef double _add_strip(
        self, const float* point, Index start, Index count, float* gradient
    ) noexcept nogil:
        cdef Index classes = self.n_classes
        cdef const float* rows = self.rows + start * self.length
        cdef float* table = gradient + classes * self.length
        cdef double value
        if self.has_own_products:
            score_strip(SingleStrip(rows, count, self.length, classes), point, table)
            value = self._differentiate(table, start, count)
            combine_strip(SingleStrip(rows, count, self.length, classes), table, gradient)
            return value
        gemm[float]("T", "N", count, classes, self.length, 1, rows, self.length, point, self.length,
                    0, table, count)
        value = self._differentiate(table, start, count)
        gemm[float]("N", "N", self.length, classes, count, 1, rows, self.length, table, count,
                    1, gradient, self.length)
        return value

    cdef double _differentiate(self, float* table, Index start, Index count) noexcept nogil:
        """Replace the scores by the loss's derivatives. The label's share stands apart, so that a
        small loss keeps its digits."""
        cdef float* scales = table + self.n_classes * count
        cdef float* behind = scales + count
        cdef float* others = behind + count
        cdef const Index* labels = self.labels + start
        cdef const float* weights = self.weights + start
        cdef float held
        cdef double value = 0
        cdef Index i
        highest_of_classes(table, self.n_classes, count, scales)
        for i in range(count):
            behind[i] = table[labels[i] * count + i] - scales[i]
            table[labels[i] * count + i] = scales[i] + FARTHEST
        exponentiate_classes(table, self.n_classes, count, scales, FARTHEST, others)
        for i in range(count):
            held = expf(behind[i]) if behind[i] else 1
            value += weights[i] * <double>(log1pf(others[i] + (held - 1)) - behind[i])
            scales[i], table[labels[i] * count + i] = 1 / (others[i] + held), others[i]
        weigh_classes(
            table, self.n_classes, count, scales, weights, self._curvatures + start, self.n_rows
        )
        for i in range(count):
            table[labels[i] * count + i] *= -1
        return value
