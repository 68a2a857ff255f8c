"""A dense Cholesky factor that variables can join and leave."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.math cimport INFINITY, hypot
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, drot, dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from ..runtime cimport threads_if
from ..workspace cimport Index

import numpy as np

cdef enum:
    TILE = 96


cdef class Factor:
    """L with L L' = M. Column j of L is `store[j, j:size]`.

    A variable that has left keeps its slot, as a row and column of the identity, until
    `keep` is called.
    """

    cdef readonly object store, alive
    cdef readonly int size
    cdef double* L
    cdef unsigned char* _alive
    cdef int lead

    def __init__(self):
        self._adopt(np.empty((1, 1)))

    @property
    def nbytes(self):
        return self.store.nbytes

    @property
    def pivots(self):
        """The squares of L's diagonal."""
        return self.store.diagonal()[:self.size] ** 2

    cdef int _adopt(self, store) except -1:
        cdef double[:, ::1] view = store
        self.store, self.alive = store, np.ones(len(store), np.uint8)
        cdef unsigned char[::1] flags = self.alive
        self.L, self.lead, self._alive = &view[0, 0], len(store), &flags[0]
        return 0

    cdef inline double* at(self, Index row, Index column) noexcept nogil:
        return self.L + column * self.lead + row

    def extend(self, columns):
        """Append M's last columns to a compact factor; False if M is not positive definite.

        The first call keeps the array that it is given.
        """
        cdef int old = self.size, size = len(columns), tile, start, width, info = 0
        if old == 0:
            self._adopt(columns)
        else:
            if size > self.lead:
                known = self.store[:old, :old]
                self._adopt(np.empty((size + size // 4,) * 2))
                self.store[:old, :old] = known
            self.store[:size, old:size] = columns
            self.alive[:size] = 1
            self._eliminate(0, old, old, size)
        for tile in range((size - old + TILE - 1) // TILE):
            start = old + tile * TILE
            width = min(<int>TILE, size - start)
            dpotrf("L", &width, self.at(start, start), &self.lead, &info)
            if info:
                return False
            self._eliminate(start, width, start + width, size)
        self.size = size
        return True

    cdef int _eliminate(self, int column, int width, int row, int size) except -1:
        """Finish `width` columns from `row` down, and update the square below them."""
        cdef Index tile, tiles = (size - row + TILE - 1) // TILE
        cdef bint _large = <double>(size - row) * width * (width + size - row) > 2e6
        with nogil:
            for tile in prange(tiles, schedule="dynamic", num_threads=threads_if(_large)):
                self._solve_tile(column, width, row + tile * TILE, size)
            for tile in prange(tiles, schedule="dynamic", num_threads=threads_if(_large)):
                self._update_tile(column, width, row + tile * TILE, size)
        return PyErr_CheckSignals()

    cdef void _solve_tile(self, int column, int width, int row, int size) noexcept nogil:
        cdef int count = min(<int>TILE, size - row)
        cdef double one = 1
        dtrsm("R", "L", "T", "N", &count, &width, &one, self.at(column, column), &self.lead,
              self.at(row, column), &self.lead)

    cdef void _update_tile(self, int column, int width, int row, int size) noexcept nogil:
        cdef int count = min(<int>TILE, size - row), below = size - row - count
        cdef double one = 1, minus = -1
        dsyrk("L", "N", &count, &width, &minus, self.at(row, column), &self.lead, &one,
              self.at(row, row), &self.lead)
        if below:
            dgemm("N", "T", &below, &count, &width, &minus, self.at(row + count, column),
                  &self.lead, self.at(row, column), &self.lead, &one, self.at(row + count, row),
                  &self.lead)

    def solve(self, rhs):
        """M^-1 rhs, for rhs with two axes."""
        result = np.array(rhs, order="C")
        cdef double[:, ::1] out = result
        cdef int count = out.shape[1], unit = 1
        cdef double one = 1
        with nogil:
            if count == 1:
                dtrsv("L", "N", "N", &self.size, self.L, &self.lead, &out[0, 0], &unit)
                dtrsv("L", "T", "N", &self.size, self.L, &self.lead, &out[0, 0], &unit)
            else:
                dtrsm("R", "L", "T", "N", &count, &self.size, &one, self.L, &self.lead,
                      &out[0, 0], &count)
                dtrsm("R", "L", "N", "N", &count, &self.size, &one, self.L, &self.lead,
                      &out[0, 0], &count)
        return result

    cdef void _remove(self, int slot, double* w, int vectors) noexcept nogil:
        """Rotate a column into those after it. Each vector of `w` is L^-1 of one, and stays so."""
        cdef int j, count, unit = 1
        cdef double radius, cosine, sine
        for j in range(slot + 1, self.size):
            if self.at(j, slot)[0] != 0:
                radius = hypot(self.at(j, j)[0], self.at(j, slot)[0])
                cosine, sine = self.at(j, j)[0] / radius, self.at(j, slot)[0] / radius
                count = self.size - j
                drot(&count, self.at(j, j), &unit, self.at(j, slot), &unit, &cosine, &sine)
                if vectors:
                    drot(&vectors, w + j, &self.size, w + slot, &self.size, &cosine, &sine)
        memset(self.at(slot, slot), 0, (self.size - slot) * sizeof(double))
        for j in range(slot):
            self.at(slot, j)[0] = 0
        self.at(slot, slot)[0], self._alive[slot] = 1, 0
        for j in range(vectors):
            w[j * self.size + slot] = 0

    def keep(self, mask):
        """Keep the first slots where `mask` is true, and close the gaps."""
        cdef const Index[::1] slots = mask.nonzero()[0]
        cdef Index i, j, count = slots.shape[0], same = 0
        self.size = slots[count - 1] + 1 if count else 0
        i = count - 1
        for j in range(self.size - 1, -1, -1):
            if i >= 0 and slots[i] == j:
                i -= 1
            elif self._alive[j]:
                with nogil:
                    self._remove(j, NULL, 0)
                PyErr_CheckSignals()
        with nogil:
            while same < count and slots[same] == same:
                same += 1
            for j in range(count):
                for i in range(max(j, same), count):
                    self.at(i, j)[0] = self.at(slots[i], slots[j])[0]
            memset(self._alive, 1, self.size)
        self.size = count

    def walk(
        self, x, gradient, const double[::1] lower, const double[::1] upper, bint sum_constrained
    ):
        """Follow Newton's direction for M; fix a variable that meets its bound, and go on.

        Return the point at which a step has been completed. Fixed variables leave the factor.
        If `sum_constrained`, the steps sum to zero.
        """
        result = np.array(x)
        cdef double[::1] y = result, step = np.empty(self.size)
        # L^-1 of the gradient, and of the constraint's normal.
        cdef double[:, ::1] w = np.array(
            [gradient - sum_constrained * gradient.mean(), np.ones(self.size)]
        )
        cdef int j, blocking = 0, unit = 1, left = self.size
        cdef double length, room, along, norm
        for j in range(1 + sum_constrained):
            dtrsv("L", "N", "N", &self.size, self.L, &self.lead, &w[j, 0], &unit)
        while blocking >= 0 and left > sum_constrained:
            with nogil:
                along = norm = 0
                for j in range(self.size if sum_constrained else 0):
                    along, norm = along + w[0, j] * w[1, j], norm + w[1, j] * w[1, j]
                for j in range(self.size):
                    w[0, j] -= along / norm * w[1, j] if sum_constrained else 0
                    step[j] = -w[0, j]
                dtrsv("L", "T", "N", &self.size, self.L, &self.lead, &step[0], &unit)
                along = 0
                for j in range(self.size if sum_constrained else 0):
                    along += step[j] / left  # rounding error, which must not pile up
                length, blocking = 1, -1
                for j in range(self.size):
                    step[j] -= along * self._alive[j]
                    room = (upper[j] if step[j] > 0 else lower[j]) - y[j]
                    if abs(room) < length * abs(step[j]):
                        length, blocking = room / step[j], j
                for j in range(self.size):
                    y[j] = min(max(y[j] + length * step[j], lower[j]), upper[j])
                    w[0, j] *= 1 - length
                if blocking >= 0:
                    y[blocking] = upper[blocking] if step[blocking] > 0 else lower[blocking]
                    self._remove(blocking, &w[0, 0], 1 + sum_constrained)
                    left -= 1
            PyErr_CheckSignals()
        return result


def plan_update(
    const Index[::1] old_ids, const double[::1] old_ridge, const unsigned char[::1] alive,
    const Index[::1] ids, const double[::1] ridge, double blas3_cost,
):
    """The cheapest way from the factor of `old_ids` to that of `ids`, which are distinct.

    Keeping the first m slots costs a rotation of the triangle after each one that has to go,
    and the other variables are appended. Return, for each slot kept, its position in `ids` or
    -1; the positions of the variables to append; and the cost.
    """
    cdef Index k, keep = 0, top = 0
    cdef double size = ids.shape[0], known = 0, gone = 0, first = 0, second = 0
    cdef double cost, best = INFINITY
    for k in range(ids.shape[0]):
        top = max(top, ids[k] + 1)
    found, absent = np.empty(old_ids.shape[0], np.intp), np.ones(ids.shape[0], np.uint8)
    cdef Index[::1] places = found, position = np.zeros(top, np.intp)
    cdef unsigned char[::1] new = absent
    for k in range(ids.shape[0]):
        position[ids[k]] = k + 1
    for k in range(old_ids.shape[0] + 1):
        cost = gone * k * k - 2 * first * k + second + 4 * size * (size - known)
        cost += blas3_cost * (size**3 - known**3) / 4
        if cost < best:
            best, keep = cost, k
        if k == old_ids.shape[0]:
            break
        places[k] = position[old_ids[k]] - 1 if alive[k] and old_ids[k] < top else -1
        if places[k] >= 0 and ridge[places[k]] == old_ridge[k]:
            known += 1
        else:
            places[k] = -1
            gone, first, second = gone + alive[k], first + alive[k] * k, second + alive[k] * k * k
    for k in range(keep):
        if places[k] >= 0:
            new[places[k]] = 0
    return found[:keep], absent.nonzero()[0], best
