from ..base.line cimport Line, prefetch
from ..base.workspace cimport Index, Workspace


cdef class Lines(Workspace):
    cdef readonly Index count, length, stored
    cdef readonly bint single, sparse
    cdef readonly object values, positions, starts, stops
    cdef const char* _values
    cdef const int* _positions
    cdef const Index* _starts
    cdef const Index* _stops
    cdef Line* table
    cdef object owners

    cdef inline Line line(self, Index j) noexcept nogil:
        if self.table != NULL:
            return self.table[j]
        cdef Line line
        cdef Index start = self._starts[j]
        line.size = self._stops[j] - start
        line.positions = self._positions + start if self.sparse else NULL
        line.values = self._values + start * (4 if self.single else 8)
        line.single = self.single
        return line

    cdef inline void prefetch_place(self, Index j) noexcept nogil:
        """Prefetch what `line` reads."""
        if self.table != NULL:
            prefetch(self.table + j)
        else:
            prefetch(self._starts + j)
            prefetch(self._stops + j)

    cdef inline void append(self, Line line) noexcept nogil:
        self.table[self.count] = line
        self.count += 1
        self.stored += line.size

    cdef int begin_table(self, Index count, Index length, bint sparse, bint single) except -1 nogil
    cdef int view_rows(
        self, const void* values, bint single, Index count, Index length, Index step
    ) except -1 nogil
    cdef void copy_across(self, const Index* chosen, Index count, void* out) noexcept nogil
    cdef void transpose(
        self, const Index* chosen, Index count, Index* starts, int* positions, void* values
    ) noexcept nogil
