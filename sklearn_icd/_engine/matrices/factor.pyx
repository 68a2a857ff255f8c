"""A dense Cholesky factor that variables can join and leave."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, hypot, sqrt
from libc.string cimport memmove, memset

from ..base.blas cimport gemm, potrf, rot, syrk, trsm, trsv
from ..base.runtime cimport check_signals, threads_if
from ..base.vectors cimport copy, dot, fill, total
from ..base.workspace cimport doubles, indices, reserve

import numpy as np

from ..base import numerics

cdef enum:
    TILE = 96
    PARALLEL_WORK = 2000000
    N_SHIFTS = 8

cdef double[N_SHIFTS] SHIFTS = numerics.SHIFTS
cdef double NOISY_PIVOT = numerics.NOISY_PIVOT


cdef inline double _positive(double entry) noexcept nogil:
    return entry if entry > 0 else 1


cdef class Factor(Workspace):
    """L with L L' = M. Column j of L starts at `at(j, j)`.

    A variable that has left keeps its slot, as a row and column of the identity, until
    `keep_slots` is called.
    """

    @property
    def pivots(self):
        """The squares of L's diagonal."""
        result = np.empty(self.size)
        cdef double* out = doubles(result, 0)
        cdef Index j
        for j in range(self.size):
            out[j] = self.pivot(j)
        return result

    def upper(self):
        """L', in a new array in Fortran's order."""
        result = np.zeros((self.size, self.size))
        cdef double* out = doubles(result, 0)
        cdef Index i, j
        for j in range(self.size):
            for i in range(j, self.size):
                out[i * self.size + j] = self.at(i, j)[0]
        return result.T

    @property
    def memory(self):
        return self.nbytes + (0 if self.adopted is None else self.adopted.nbytes)

    cdef double* begin(self, Index size) except NULL nogil:
        """Start afresh. Return where to write M, which `finish` then factors."""
        reserve(self, &self.store, size * size)
        self.L, self.lead, self.size = self.store, size, 0
        return self.store

    cdef int append(self, const double* columns, Index size) except -1 nogil:
        """Extend a compact factor by M's last columns, given row by row. See `finish`."""
        cdef Index j, old = self.size
        self._allocate(size)
        for j in range(size):
            copy(columns + j * (size - old), size - old, self.at(old, j))
        return self.finish(size)

    cdef int append_one(self, double* column, double least) except -1 nogil:
        """The same for one column, which is overwritten, if its pivot exceeds `least`."""
        cdef Index j, old = self.size
        self._forward(column)
        cdef double pivot = column[old] - dot(column, column, old)
        if not pivot > least:
            return False
        self._allocate(old + 1)
        reserve(self, &self.alive, old + 1)
        column[old], self.alive[old], self.size = sqrt(pivot), True, old + 1
        for j in range(old + 1):
            self.at(old, j)[0] = column[j]
        return True

    cdef int _allocate(self, Index size) except -1 nogil:
        cdef Index j, lead = size + size // 4
        cdef const double* known = self.L
        cdef bint own = self.L == self.store
        if size <= self.lead:
            return 0
        reserve(self, &self.store, lead * lead)
        if own:
            known = self.store
        for j in range(self.size - 1, -1, -1):
            memmove(self.store + j * lead, known + j * self.lead, self.size * sizeof(double))
        self.L, self.lead = self.store, lead
        return 0

    cdef int finish(self, int size) except -1 nogil:
        """Factor what has been written. Return whether M is positive definite."""
        cdef int old = self.size, tile, start, width
        reserve(self, &self.alive, size)
        memset(self.alive, 1, size)
        if old:
            self._eliminate(0, old, old, size)
        for tile in range((size - old + TILE - 1) // TILE):
            start = old + tile * TILE
            width = min(<int>TILE, size - start)
            if not potrf(width, self.at(start, start), self.lead):
                return False
            self._eliminate(start, width, start + width, size)
        self.size = size
        return True

    cdef double factor_shifted(self, const double* matrix, Index size, int first) except -1 nogil:
        """Factor a semidefinite matrix, with the least of `SHIFTS[first:]` that works; return it.

        If none does, the entries are rounding error or indefinite, and only the diagonal is taken.
        """
        cdef Index j, attempt
        cdef double* dense
        cdef bint clear_of_noise
        for attempt in range(first, N_SHIFTS):
            dense = self.begin(size)
            copy(matrix, size * size, dense)
            for j in range(size):
                dense[j * (size + 1)] = _positive(matrix[j * (size + 1)]) * (1 + SHIFTS[attempt])
            clear_of_noise = self.finish(size)
            for j in range(size if clear_of_noise else 0):
                clear_of_noise &= self.pivot(j) > NOISY_PIVOT * _positive(matrix[j * (size + 1)])
            if clear_of_noise:
                return SHIFTS[attempt]
        dense = self.begin(size)
        fill(dense, size * size, 0)
        for j in range(size):
            dense[j * (size + 1)] = _positive(matrix[j * (size + 1)])
        self.finish(size)
        return INFINITY

    @staticmethod
    def shifted(matrix, int first):
        """A factor by `factor_shifted`, and its shift."""
        cdef Factor factor = Factor()
        cdef Index size = len(matrix)
        cdef const double* entries = doubles(matrix, size * size)
        cdef double shift
        with nogil:
            shift = factor.factor_shifted(entries, size, first)
        return factor, shift

    def extend(self, columns):
        """`append`. The first call keeps the array that it is given."""
        cdef double* values = doubles(columns, 0)
        cdef int definite, size = len(columns)
        cdef bint first = self.size == 0
        if first:
            self.adopted, self.L, self.lead = columns, values, size
        with nogil:
            definite = self.finish(size) if first else self.append(values, size)
        return bool(definite)

    cdef int _eliminate(self, int column, int width, int row, int size) except -1 nogil:
        """Finish `width` columns from `row` down, and update the square below them."""
        cdef Index tile, tiles = (size - row + TILE - 1) // TILE
        cdef bint large = <double>(size - row) * width * (width + size - row) > PARALLEL_WORK
        if threads_if(large) == 1:
            for tile in range(tiles):
                self._solve_tile(column, width, row + tile * TILE, size)
            for tile in range(tiles):
                self._update_tile(column, width, row + tile * TILE, size)
        else:
            for tile in prange(tiles, schedule="dynamic", num_threads=threads_if(True)):
                self._solve_tile(column, width, row + tile * TILE, size)
            for tile in prange(tiles, schedule="dynamic", num_threads=threads_if(True)):
                self._update_tile(column, width, row + tile * TILE, size)
        return check_signals() if large else 0

    cdef void _solve_tile(self, int column, int width, int row, int size) noexcept nogil:
        cdef int count = min(<int>TILE, size - row)
        trsm("T", count, width, self.at(column, column), self.lead, self.at(row, column), self.lead)

    cdef void _update_tile(self, int column, int width, int row, int size) noexcept nogil:
        cdef int count = min(<int>TILE, size - row), below = size - row - count
        syrk[double]("L", "N", count, width, -1, self.at(row, column), self.lead,
                     self.at(row, row), self.lead)
        if below:
            gemm[double]("N", "T", below, count, width, -1, self.at(row + count, column), self.lead,
                         self.at(row, column), self.lead, 1, self.at(row + count, row), self.lead)

    cdef void _forward(self, double* v) noexcept nogil:
        """v = L^-1 v."""
        if self.size:
            trsv("N", self.size, self.L, self.lead, v)

    cdef void _backward(self, double* v) noexcept nogil:
        """v = L'^-1 v."""
        if self.size:
            trsv("T", self.size, self.L, self.lead, v)

    cdef void divide(self, double* v, int width) noexcept nogil:
        """v = M^-1 v, for `width` vectors side by side."""
        if width == 1:
            self._forward(v)
            self._backward(v)
        elif width and self.size:
            trsm("T", width, self.size, self.L, self.lead, v, width)
            trsm("N", width, self.size, self.L, self.lead, v, width)

    def solve(self, rhs):
        """M^-1 rhs, for rhs with two axes."""
        result = np.array(rhs, order="C")
        cdef int width = result.shape[1]
        cdef double* out = doubles(result, self.size * width)
        with nogil:
            self.divide(out, width)
        return result

    cdef void _remove(self, int slot, double* w, int vectors) noexcept nogil:
        """Rotate a column into those after it. Each vector of `w` is L^-1 of one, and stays so."""
        cdef int j
        cdef double radius, cosine, sine
        for j in range(slot + 1, self.size):
            if self.at(j, slot)[0] != 0:
                radius = hypot(self.at(j, j)[0], self.at(j, slot)[0])
                cosine, sine = self.at(j, j)[0] / radius, self.at(j, slot)[0] / radius
                rot(self.size - j, self.at(j, j), self.at(j, slot), 1, cosine, sine)
                if vectors:
                    rot(vectors, w + j, w + slot, self.size, cosine, sine)
        memset(self.at(slot, slot), 0, (self.size - slot) * sizeof(double))
        for j in range(slot):
            self.at(slot, j)[0] = 0
        self.at(slot, slot)[0], self.alive[slot] = 1, 0
        for j in range(vectors):
            w[j * self.size + slot] = 0

    cdef int keep_slots(self, const Index* slots, Index count) except -1 nogil:
        """Keep these slots, which rise, and close the gaps."""
        cdef Index i = count - 1, j, same = 0
        self.size = slots[count - 1] + 1 if count else 0
        for j in range(self.size - 1, -1, -1):
            if i >= 0 and slots[i] == j:
                i -= 1
            elif self.alive[j]:
                self._remove(j, NULL, 0)
                check_signals()
        while same < count and slots[same] == same:
            same += 1
        for j in range(count):
            for i in range(max(j, same), count):
                self.at(i, j)[0] = self.at(slots[i], slots[j])[0]
            self.alive[j] = True
        self.size = count
        return 0

    def keep(self, mask):
        """The same for the first slots where `mask` is true."""
        slots = mask.nonzero()[0].copy()
        self.keep_slots(indices(slots), len(slots))

    cdef int walk(
        self, double* y, const double* gradient, const double* lower, const double* upper,
        bint sum_constrained,
    ) except -1 nogil:
        """Move y along Newton's direction for M; fix a variable that meets its bound, and go on.

        Stop when a step has been completed, and return how many variables were fixed. They leave
        the factor. If `sum_constrained`, the steps sum to zero.
        """
        cdef int j, size = self.size, blocking = 0, left = size
        cdef double length, room, drift
        cdef double along = total(gradient, size, 1) / size if sum_constrained else 0
        reserve(self, &self.vectors, 3 * size)
        # L^-1 of the gradient, and of the constraint's normal.
        cdef double* slope = self.vectors
        cdef double* normal = slope + size
        cdef double* step = normal + size
        for j in range(size):
            slope[j] = gradient[j] - along
        self._forward(slope)
        if sum_constrained:
            fill(normal, size, 1)
            self._forward(normal)
        while blocking >= 0 and left > sum_constrained:
            if sum_constrained:
                along = dot(slope, normal, size) / dot(normal, normal, size)
                for j in range(size):
                    slope[j] -= along * normal[j]
            for j in range(size):
                step[j] = -slope[j]
            self._backward(step)
            drift = total(step, size, 1) / left if sum_constrained else 0  # must not pile up
            length, blocking = 1, -1
            for j in range(size):
                step[j] -= drift * self.alive[j]
                room = (upper[j] if step[j] > 0 else lower[j]) - y[j]
                if abs(room) < length * abs(step[j]):
                    length, blocking = room / step[j], j
            for j in range(size):
                y[j] = min(max(y[j] + length * step[j], lower[j]), upper[j])
                slope[j] *= 1 - length
            if blocking >= 0:
                y[blocking] = upper[blocking] if step[blocking] > 0 else lower[blocking]
                self._remove(blocking, slope, 1 + sum_constrained)
                left -= 1
                check_signals()
        return size - left
