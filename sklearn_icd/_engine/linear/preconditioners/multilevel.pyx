"""A multilevel preconditioner for matrices like a graph's Laplacian.

Neighbouring variables are merged in pairs, twice a level. A cycle is a Gauss-Seidel sweep, a
step of the merged variables, and a sweep back: coordinate descent on blocks of every scale.

References
----------
Y. Notay, "An aggregation-based algebraic multigrid method", Electronic Transactions on Numerical
Analysis, 2010.
"""

from cython cimport final
from libc.string cimport memcpy, memset

from ...base.line cimport Line
from ...base.workspace cimport Index
from ...matrices.lines cimport Lines

import numpy as np

cdef double OVERSHOOT = 1.7  # merged variables are stiffer than the smooth errors that they model


cdef struct Rows:
    Index size
    const Index* starts
    const Index* middles
    const int* columns
    const float* values
    const double* inverse


cdef inline void _relax(
    Rows rows, Index w, Index first, Index last, const double* x, double scale,
    const double* rhs, double* out,
) noexcept nogil:
    """out = scale * rhs - (the entries [first, last)) @ x, for w columns, a few at a time."""
    cdef Index k, j, c = 0
    cdef double total[4]
    while c + 4 <= w:
        for j in range(4):
            total[j] = scale * rhs[c + j]
        for k in range(first, last):
            for j in range(4):
                total[j] -= rows.values[k] * x[rows.columns[k] * w + c + j]
        for j in range(4):
            out[c + j] = total[j]
        c += 4
    if c + 2 <= w:
        total[0], total[1] = scale * rhs[c], scale * rhs[c + 1]
        for k in range(first, last):
            for j in range(2):
                total[j] -= rows.values[k] * x[rows.columns[k] * w + c + j]
        out[c], out[c + 1] = total[0], total[1]
    if w & 1:
        total[0] = scale * rhs[w - 1]
        for k in range(first, last):
            total[0] -= rows.values[k] * x[rows.columns[k] * w + w - 1]
        out[w - 1] = total[0]


@final
cdef class Level:
    """A matrix, split into its diagonal and its entries left and right of it, row by row."""

    cdef Index size, width, visits
    cdef Index[::1] starts, middles
    cdef int[::1] columns, merged
    cdef float[::1] values  # over the row's diagonal entry
    cdef double[::1] diagonal, inverse, rhs, x, kept
    cdef Level coarser

    cdef int allocate(self, Index size, Index entries) except -1:
        self.size = size
        self.starts, self.middles = np.zeros(size + 1, np.intp), np.empty(size, np.intp)
        self.columns = np.empty(entries + 1, np.intc)
        self.values = np.empty(entries + 1, np.float32)
        self.diagonal, self.inverse = np.empty(size), np.empty(size)
        return 0

    cdef void close_row(
        self, Index i, double diagonal, const int* columns, const double* values, Index count
    ) noexcept nogil:
        cdef Index k, side, end = self.starts[i]
        self.diagonal[i], self.inverse[i] = diagonal, 1 / diagonal if diagonal > 0 else 0
        for side in range(2):
            self.middles[i] = end
            for k in range(count):
                self.columns[end], self.values[end] = columns[k], values[k] * self.inverse[i]
                end += (columns[k] > i) if side else (columns[k] < i)
        self.starts[i + 1] = end

    cdef Index pair_up(self, int[::1] merged) noexcept nogil:
        """Give each variable its strongest free neighbour; one that finds none joins a pair."""
        cdef Index i, k, best, strongest, count = 0
        cdef float coupling, best_coupling, largest_coupling
        for i in range(self.size):
            if merged[i] >= 0:
                continue
            best, strongest, best_coupling, largest_coupling = -1, -1, 0, 0
            for k in range(self.starts[i], self.starts[i + 1]):
                coupling = -self.values[k]
                if coupling > largest_coupling:
                    strongest, largest_coupling = self.columns[k], coupling
                if coupling > 1.01 * best_coupling and merged[self.columns[k]] < 0:
                    best, best_coupling = self.columns[k], coupling
            if best >= 0 and best_coupling >= 0.25 * largest_coupling:
                merged[i] = merged[best] = count
            elif strongest >= 0:
                merged[i] = merged[strongest]
                continue
            else:
                merged[i] = count
            count += 1
        return count

    cdef Level merge(self, const int[::1] merged, Index count, double[::1] excess):
        """The matrix of the merged variables. `excess`, the row sums, is merged in place."""
        cdef Level out = Level()
        cdef Index i, k, a, found
        cdef int b
        cdef double total
        cdef Index[::1] first = np.full(count, -1), after = np.empty(self.size, np.intp)
        cdef int[::1] place = np.full(count, -1, np.intc), columns = np.empty(count, np.intc)
        cdef double[::1] values = np.empty(count), sums = np.zeros(count)
        out.allocate(count, self.starts[self.size])
        with nogil:
            for i in range(self.size - 1, -1, -1):
                after[i], first[merged[i]] = first[merged[i]], i
                sums[merged[i]] += excess[i]
            for a in range(count):
                i, found, total = first[a], 0, sums[a]
                while i >= 0:
                    for k in range(self.starts[i], self.starts[i + 1]):
                        b = merged[self.columns[k]]
                        if b != a:
                            if place[b] < 0:
                                place[b], columns[found], values[found] = found, b, 0
                                found += 1
                            values[place[b]] += self.values[k] * self.diagonal[i]
                    i = after[i]
                for k in range(found):
                    place[columns[k]] = -1
                    total -= values[k]
                out.close_row(a, total, &columns[0], &values[0], found)
                excess[a] = sums[a]
        return out

    cdef int reserve(self, Index width) except -1:
        if width != self.width:
            self.width = width
            self.rhs, self.x, self.kept = np.empty((3, self.size * width))
        return self.coarser.reserve(width) if self.coarser is not None else 0

    cdef void cycle(self, const double* rhs, double* x, bint again) noexcept nogil:
        """Improve x, which counts as zero unless this is a second visit."""
        cdef Rows rows = Rows(
            self.size, &self.starts[0], &self.middles[0], &self.columns[0], &self.values[0],
            &self.inverse[0],
        )
        # Literal widths let the compiler drop the loops over the columns.
        if self.width == 1:
            self.visit(rows, 1, rhs, x, again)
        elif self.width == 2:
            self.visit(rows, 2, rhs, x, again)
        else:
            self.visit(rows, self.width, rhs, x, again)

    cdef inline void visit(
        self, Rows rows, Index w, const double* rhs, double* x, bint again
    ) noexcept nogil:
        cdef Index i, c, last
        cdef double factor
        cdef double* change = &self.kept[0]
        cdef double* coarse
        cdef const int* merged
        if again:
            memcpy(change, x, rows.size * w * sizeof(double))
        for i in range(rows.size):
            last = rows.starts[i + 1] if again else rows.middles[i]
            _relax(rows, w, rows.starts[i], last, x, rows.inverse[i], rhs + i * w, x + i * w)
        for i in range(rows.size * w if again else 0):
            change[i] = x[i] - change[i]
        if self.coarser is not None:
            coarse, merged = &self.coarser.rhs[0], &self.merged[0]
            memset(coarse, 0, self.coarser.size * w * sizeof(double))
            # What the later variables have changed since a row was solved is its residual.
            for i in range(rows.size):
                _relax(
                    rows, w, rows.middles[i], rows.starts[i + 1], change if again else x, 0,
                    rhs + i * w, change + i * w,
                )
                for c in range(w):
                    coarse[merged[i] * w + c] += self.diagonal[i] * change[i * w + c]
            for i in range(self.visits):
                self.coarser.cycle(coarse, &self.coarser.x[0], i > 0)
            factor, coarse = OVERSHOOT if self.visits > 1 else 1, &self.coarser.x[0]
            for i in range(rows.size):
                for c in range(w):
                    x[i * w + c] += factor * coarse[merged[i] * w + c]
        for i in range(rows.size - 1, -1, -1):
            last = rows.starts[i + 1]
            _relax(rows, w, rows.starts[i], last, x, rows.inverse[i], rhs + i * w, x + i * w)


cdef class Multilevel:
    """For a sparse float64 matrix with no positive entry off its diagonal, and these row sums."""

    cdef Level top
    cdef readonly Index memory

    def __init__(self, Lines matrix, const double[::1] diagonal, row_sums):
        cdef Level halved, level = Level()
        cdef Index i, count
        cdef Line line
        cdef double[::1] excess = row_sums.copy()
        level.allocate(matrix.count, matrix.stored)
        for i in range(matrix.count):
            line = matrix.line(i)
            level.close_row(i, diagonal[i], line.positions, <const double*>line.values, line.size)
        self.top, self.memory = level, 16 * matrix.stored + 100 * matrix.count
        while level.starts[level.size]:
            first = np.full(level.size, -1, np.intc)
            count = level.pair_up(first)
            halved = level.merge(first, count, excess)
            second = np.full(halved.size, -1, np.intc)
            count = halved.pair_up(second)
            if count == level.size:
                break
            level.coarser, level.merged = halved.merge(second, count, excess), second[first]
            # Two visits keep the coarse levels exact enough, where they are cheap enough.
            level.visits = 1 + (5 * level.coarser.starts[count] < 2 * level.starts[level.size])
            level = level.coarser

    def __call__(self, const double[:, ::1] residual):
        result = np.empty((residual.shape[0], residual.shape[1]))
        cdef double[:, ::1] out = result
        self.top.reserve(residual.shape[1])
        with nogil:
            self.top.cycle(&residual[0, 0], &out[0, 0], False)
        return result
