"""A matrix as a list of its rows or of its columns, and copies of it in other layouts."""

from cython cimport floating
from cython.parallel cimport prange
from libc.string cimport memcpy

import numpy as np
from numpy.lib.stride_tricks import as_strided

cdef extern from * nogil:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #else
    #define omp_get_max_threads() 1
    #endif
    #ifdef _MSC_VER
    static __declspec(thread) int granted_threads = 1;
    #else
    static __thread int granted_threads = 1;
    #endif
    """
    int omp_get_max_threads()
    int granted_threads


cdef int threads_if(bint worthwhile) noexcept nogil:
    """The threads that a parallel loop may start: one, unless `resources.threads` granted more.

    OpenMP's own count is not used, since a BLAS that is built on OpenMP shares it.
    """
    return granted_threads if worthwhile else 1


def swap_thread_count(int count):
    """Grant the calling thread's kernels so many threads, and return the previous count."""
    global granted_threads
    previous, granted_threads = granted_threads, count
    return previous


def openmp_limit():
    """The most threads that OpenMP allows the calling thread."""
    return omp_get_max_threads()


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
        """The rows of an array, each of which is contiguous and lies after the one before."""
        count, length = array.shape
        if array.flags.c_contiguous:
            step, values = length, array.reshape(-1)
        else:
            step = array.strides[0] // array.itemsize
            span = (count - 1) * step + length
            values = as_strided(array, (span,), (array.itemsize,), writeable=False)
        starts = np.arange(count) * step
        return Lines(values, None, starts, starts + length, length)

    def take(self, chosen):
        """Some of the lines, without a copy."""
        return Lines(
            self.values, self.positions, self.starts[chosen], self.stops[chosen], self.length
        )

    def packed(self):
        """The same lines, one after the other in new arrays."""
        return _copy(self, 0)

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

    def extended(self, double value):
        """A copy in which every line has one more entry at its end."""
        out = _copy(self, 1)
        out.values[out.stops - 1] = value
        if self.sparse:
            out.positions[out.stops - 1] = self.length
        return out

    def inspect(self):
        """Return whether the positions are in range, and whether each line's ones increase.

        The lines must follow each other from the start of the arrays.
        """
        cdef const int* at = self._positions
        cdef Index j, k, descents = 0
        cdef int outside = 0, length = self.length
        with nogil:
            for k in range(self.stored):
                outside |= (at[k] < 0) | (at[k] >= length)
            for k in range(1, self.stored):
                descents += at[k] <= at[k - 1]
            for j in range(self.count):
                k = self._starts[j]
                if 0 < k < self._stops[j]:
                    descents -= at[k] <= at[k - 1]
        return not outside, descents == 0


cdef Lines _copy(Lines source, Index room):
    """The lines in new arrays, each with `room` more entries that are left to be filled."""
    sizes = source.stops - source.starts + room
    stops = np.cumsum(sizes)
    values = np.empty(source.stored + room * source.count, source.values.dtype)
    positions = np.empty(len(values), np.intc) if source.sparse else None
    cdef Lines target = Lines(values, positions, stops - sizes, stops, source.length + room)
    cdef Index j, item = 4 if source.single else 8
    cdef Line line
    cdef bint _large = source.stored > PARALLEL_WORK
    for j in prange(source.count, nogil=True, schedule="static", num_threads=threads_if(_large)):
        line = source.line(j)
        memcpy(<void*>target.line(j).values, line.values, line.size * item)
        if source.sparse:
            memcpy(<void*>target.line(j).positions, line.positions, line.size * sizeof(int))
    return target


cdef int _cross_dense(Lines lines, const Index[::1] chosen, floating[:, ::1] out) except -1:
    cdef Index tile, i, j, stop
    cdef bint _large = lines.count * chosen.shape[0] > PARALLEL_WORK // 8
    cdef const floating* values = <const floating*>lines._values
    for tile in prange(
        0, lines.count, 16, nogil=True, schedule="static", num_threads=threads_if(_large)
    ):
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
