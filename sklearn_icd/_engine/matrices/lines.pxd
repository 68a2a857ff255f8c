from ..workspace cimport Index, Workspace


cdef extern from "line.h" nogil:
    ctypedef struct Line:
        Index size
        const int* positions
        const void* values
        bint single

    double line_dot(Line line, const double* v)  # line @ v
    double line_squares(Line line, const double* w)  # line**2 @ w
    void line_add(Line line, double c, const double* w, double* v)  # v += c * line (* w)
    void line_add_squares(Line line, double c, double* v)  # v += c * line**2
    # For a sparse line, or its squares, and matrices with `width` columns:
    # out += line @ v
    void line_gather(Line line, bint squared, Index width, const double* v, double* out)
    # v += outer(line, c)
    void line_scatter(Line line, bint squared, Index width, const double* c, double* v)
    # For a dense line: out = line @ w, line**2 @ w, line @ v
    void dense_moments(Line line, const double* w, const double* v, double* out)
    double dense_total(const double* values, Index count)
    void prefetch(const void* address)
    double line_value(Line line, Index k)
    Index line_position(Line line, Index k)
    Line line_slice(Line line, Index start, Index size)


cdef inline void send_for(Line line, Index most) noexcept nogil:
    """Prefetch so many of its first entries."""
    cdef Index k
    for k in range(0, min(line.size, most), 8):
        if line.positions != NULL:
            prefetch(line.positions + k)
        prefetch(line_slice(line, k, 0).values)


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

    cdef inline void send_for_place(self, Index j) noexcept nogil:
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
