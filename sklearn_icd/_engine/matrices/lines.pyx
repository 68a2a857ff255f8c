"""A matrix as a list of its rows or of its columns, and copies of it in other layouts."""

from cython cimport floating
from cython.parallel cimport prange

import numpy as np

cdef extern from "line.h" nogil:
    int icd_swap_threads(int count)


def swap_thread_count(int count):
    """Set the calling thread's OpenMP thread count and return the previous one."""
    return icd_swap_threads(count)


cdef class Lines:
    """`count` vectors of `length` entries: line j is `values[starts[j]:stops[j]]`.

    `positions` is None for dense lines. Otherwise it says where each value stands, with no
    repeats within a line.
    """

    def __init__(self, values, positions, starts, stops, Index length):
        cdef const float[::1] singles
        cdef const double[::1] doubles
        cdef const int[::1] at
        cdef const Index[::1] first = starts, last = stops
        cdef Index j
        self.values, self.positions, self.starts, self.stops = values, positions, starts, stops
        self.count, self.length = first.shape[0], length
        self.single, self.sparse = values.itemsize == 4, positions is not None
        if self.count:
            self._starts, self._stops = &first[0], &last[0]
        for j in range(self.count):
            self.stored += last[j] - first[j]
        if not len(values):
            return
        if self.single:
            singles = values
            self._values = <const char*>&singles[0]
        else:
            doubles = values
            self._values = <const char*>&doubles[0]
        if self.sparse:
            at = positions
            self._positions = &at[0]

    @staticmethod
    def of_rows(array):
        """The rows of a C-contiguous array."""
        count, length = array.shape
        starts = np.arange(count) * length
        return Lines(array.reshape(-1), None, starts, starts + length, length)

    def take(self, chosen):
        """Some of the lines, without a copy."""
        return Lines(
            self.values, self.positions, self.starts[chosen], self.stops[chosen], self.length
        )

    def packed(self):
        """The same sparse lines, one after the other in new arrays."""
        sizes = self.stops - self.starts
        stops = np.cumsum(sizes)
        entries = np.arange(self.stored) + np.repeat(self.stops - stops, sizes)
        return Lines(
            self.values[entries], self.positions[entries], stops - sizes, stops, self.length
        )

    def crosswise(self, chosen=None):
        """The lines in the other direction. Of dense ones, those at `chosen` will do."""
        if not self.sparse:
            chosen = np.arange(self.length) if chosen is None else chosen
            out = np.empty((len(chosen), self.count), self.values.dtype)
            if self.single:
                _cross_dense[float](self, chosen, out)
            else:
                _cross_dense[double](self, chosen, out)
            return Lines.of_rows(out)
        sizes = self.crosswise_sizes()
        starts = np.cumsum(sizes) - sizes
        stops = starts.copy()
        values = np.empty(self.stored, self.values.dtype)
        positions = np.empty(self.stored, np.intc)
        if self.single:
            _cross_sparse[float](self, stops, positions, values)
        else:
            _cross_sparse[double](self, stops, positions, values)
        return Lines(values, positions, starts, stops, self.count)

    def crosswise_sizes(self):
        """The number of stored entries at each position."""
        out = np.zeros(self.length, np.intp)
        cdef Index[::1] sizes = out
        cdef Index j, k
        cdef Line line
        with nogil:
            for j in range(self.count):
                line = self.line(j)
                for k in range(line.size):
                    sizes[line_position(line, k)] += 1
        return out

    def inspect(self):
        """Return whether the positions are in range, and whether each line's ones increase."""
        cdef Index j, k
        cdef int descents = 0
        cdef unsigned int largest = 0
        cdef Line line
        with nogil:
            for j in range(self.count):
                line = self.line(j)
                if line.size:
                    largest = max(largest, <unsigned int>line.positions[0])
                for k in range(1, line.size):
                    largest = max(largest, <unsigned int>line.positions[k])
                    descents |= line.positions[k] <= line.positions[k - 1]
        return self.stored == 0 or largest < self.length, descents == 0


cdef int _cross_dense(Lines lines, const Index[::1] chosen, floating[:, ::1] out) except -1:
    cdef Index tile, i, j, stop
    cdef bint _large = lines.count * chosen.shape[0] > PARALLEL_WORK // 8
    cdef const floating* values = <const floating*>lines._values
    for tile in prange(0, lines.count, 16, nogil=True, schedule="static", use_threads_if=_large):
        stop = min(tile + 16, lines.count)
        for j in range(chosen.shape[0]):
            for i in range(tile, stop):
                out[j, i] = values[lines._starts[i] + chosen[j]]
    return 0


cdef int _cross_sparse(
    Lines lines, Index[::1] ends, int[::1] positions, floating[::1] values
) except -1:
    cdef Index j, k, slot
    cdef Line line
    with nogil:
        for j in range(lines.count):
            line = lines.line(j)
            for k in range(line.size):
                slot = ends[line.positions[k]]
                ends[line.positions[k]] = slot + 1
                positions[slot] = <int>j
                values[slot] = (<const floating*>line.values)[k]
    return 0
