"""A matrix as a list of its rows or of its columns, and copies of it in other layouts."""

from cython cimport floating
from cython.parallel cimport prange
from libc.string cimport memcpy, memset

from ..base.line cimport line_position, line_value
from ..base.runtime cimport PARALLEL_WORK, threads_if
from ..base.workspace cimport array_data, indices, reserve_bytes

import numpy as np
from numpy.lib.stride_tricks import as_strided

cdef enum:
    TILE = 16  # dense lines that are turned together


cdef class Lines(Workspace):
    """`count` vectors of `length` entries: line j is `values[starts[j]:stops[j]]`.

    `positions` is None for dense lines. Otherwise it says where each value stands, with no
    repeats within a line.

    Or else a `table` says where each line is, and the four arrays are None. Such lines may lie in
    several arrays, which `owners` or the table's maker keep alive, and can be changed without the
    GIL.
    """

    def __init__(self, values, positions, starts, stops, Index length):
        cdef Index j
        self.values, self.positions, self.starts, self.stops = values, positions, starts, stops
        self.count, self.length = len(starts), length
        self.single, self.sparse = values.itemsize == 4, positions is not None
        self._starts, self._stops = indices(starts), indices(stops)
        for j in range(self.count):
            self.stored += self._stops[j] - self._starts[j]
        self._values = <const char*>array_data(values, "fd", 4 if self.single else 8, 0)
        if self.sparse:
            self._positions = <const int*>array_data(positions, "il", sizeof(int), 0)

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
        ends = np.arange(0, (count + 1) * step, step) if step else np.zeros(count + 1, np.intp)
        starts = ends[:count]
        return Lines(values, None, starts, ends[1:] if step == length else starts + length, length)

    @staticmethod
    def joined(Lines first, Lines second):
        """The lines of both, without a copy."""
        cdef Lines out = Lines.__new__(Lines)
        cdef Index j
        out.begin_table(first.count + second.count, first.length, first.sparse, first.single)
        out.owners = first, second
        for j in range(first.count):
            out.append(first.line(j))
        for j in range(second.count):
            out.append(second.line(j))
        return out

    @staticmethod
    def borrowed(Lines lines, owner):
        """The same table, in an object that keeps its owner alive."""
        cdef Lines out = lines.take(slice(None))
        out.owners = owner
        return out

    cdef int begin_table(self, Index count, Index length, bint sparse, bint single) except -1 nogil:
        """Become an empty table with room to `append` so many lines."""
        reserve_bytes(self, <void**>&self.table, count * sizeof(Line))
        self.count = self.stored = 0
        self.length, self.sparse, self.single = length, sparse, single
        return 0

    cdef int view_rows(
        self, const void* values, bint single, Index count, Index length, Index step
    ) except -1 nogil:
        """Become a table of dense lines that start `step` numbers apart."""
        cdef Index j, n_bytes = step * (4 if single else 8)
        self.begin_table(count, length, False, single)
        for j in range(count):
            self.append(Line(length, NULL, <const char*>values + j * n_bytes, single))
        return 0

    def take(self, chosen):
        """Some of the lines, without a copy."""
        if self.table == NULL:
            return Lines(
                self.values, self.positions, self.starts[chosen], self.stops[chosen], self.length
            )
        cdef Lines out = Lines.__new__(Lines)
        chosen = np.arange(self.count)[chosen].copy()
        cdef const Index* at = indices(chosen)
        cdef Index j
        out.begin_table(len(chosen), self.length, self.sparse, self.single)
        out.owners = self
        for j in range(len(chosen)):
            out.append(self.line(at[j]))
        return out

    @property
    def dtype(self):
        return np.dtype(np.float32 if self.single else np.float64)

    def sizes(self):
        """The number of stored entries in each line."""
        out = np.empty(self.count, np.intp)
        cdef Index* sizes = indices(out)
        cdef Index j
        for j in range(self.count):
            sizes[j] = self.line(j).size
        return out

    def equals(self, Lines other):
        """A mask of the lines that store exactly what the other's do."""
        result = np.zeros(self.count, np.intp)
        cdef Index* same = indices(result)
        cdef Index j
        for j in range(self.count):
            same[j] = _are_equal(self.line(j), other.line(j))
        return result.astype(bool)

    def packed(self):
        """The same lines, one after the other in new arrays."""
        return _copy(self, 0)

    def crosswise(self, chosen=None):
        """The lines in the other direction. Of dense ones, those at `chosen` will do."""
        cdef Lines out
        cdef const Index* at
        if not self.sparse:
            chosen = np.arange(self.length) if chosen is None else np.ascontiguousarray(chosen)
            out = Lines.of_rows(np.empty((len(chosen), self.count), self.dtype))
            at = indices(chosen)
            with nogil:
                self.copy_across(at, out.count, <void*>out._values)
            return out
        starts = np.zeros(self.length + 1, np.intp)
        values, positions = np.empty(self.stored, self.dtype), np.empty(self.stored, np.intc)
        out = Lines(values, positions, starts[:self.length], starts[1:], self.count)
        with nogil:
            self.transpose(
                NULL, self.count, <Index*>out._starts, <int*>out._positions, <void*>out._values
            )
        out.stored = self.stored
        return out

    cdef void copy_across(self, const Index* chosen, Index count, void* out) noexcept nogil:
        """Of dense lines: write a row of `out` for each chosen position."""
        cdef Index tile, tiles = (self.count + TILE - 1) // TILE
        if threads_if(self.count * count > PARALLEL_WORK // 8) == 1:
            for tile in range(tiles):
                _cross_tile(self, tile * TILE, chosen, count, out)
            return
        for tile in prange(tiles, schedule="static", num_threads=threads_if(True)):
            _cross_tile(self, tile * TILE, chosen, count, out)

    cdef void transpose(
        self, const Index* chosen, Index count, Index* starts, int* positions, void* values
    ) noexcept nogil:
        """Of the chosen sparse lines, or the first for NULL: write the `length` crosswise ones."""
        cdef Index j, k, slot, size, start = 0
        cdef Index* ends = starts + 1
        cdef Line line
        memset(starts, 0, (self.length + 1) * sizeof(Index))
        for j in range(count):
            line = self.line(chosen[j] if chosen != NULL else j)
            for k in range(line.size):
                ends[line.positions[k]] += 1
        for k in range(self.length):
            size, ends[k] = ends[k], start
            start += size
        for j in range(count):
            line = self.line(chosen[j] if chosen != NULL else j)
            for k in range(line.size):
                slot = ends[line.positions[k]]
                ends[line.positions[k]] = slot + 1
                positions[slot] = <int>j
                if line.single:
                    (<float*>values)[slot] = (<const float*>line.values)[k]
                else:
                    (<double*>values)[slot] = (<const double*>line.values)[k]

    def crosswise_sizes(self):
        """The number of stored entries at each position."""
        out = np.zeros(self.length, np.intp)
        cdef Index* sizes = indices(out)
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
    sizes = source.sizes() + room
    stops = np.cumsum(sizes)
    values = np.empty(source.stored + room * source.count, source.dtype)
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


cdef void _cross_tile(
    Lines lines, Index first, const Index* chosen, Index count, void* out
) noexcept nogil:
    if lines.single:
        _cross(lines, first, chosen, count, <float*>out)
    else:
        _cross(lines, first, chosen, count, <double*>out)


cdef inline void _cross(
    Lines lines, Index first, const Index* chosen, Index count, floating* out
) noexcept nogil:
    cdef Index i, j, height = min(<Index>TILE, lines.count - first)
    cdef const void* sources[TILE]
    for i in range(height):
        sources[i] = lines.line(first + i).values
    for j in range(count):
        for i in range(height):
            out[j * lines.count + first + i] = (<const floating*>sources[i])[chosen[j]]


cdef bint _are_equal(Line one, Line other) noexcept nogil:
    cdef Index k
    for k in range(one.size if one.size == other.size else 0):
        if line_position(one, k) != line_position(other, k):
            return False
        if line_value(one, k) != line_value(other, k):
            return False
    return one.size == other.size
