ctypedef Py_ssize_t Index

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
    double line_value(Line line, Index k)
    Index line_position(Line line, Index k)
    Line line_slice(Line line, Index start, Index size)

cdef enum:
    # Fewer multiply-adds than this are not worth waking a second thread.
    PARALLEL_WORK = 100000

cdef int threads_if(bint worthwhile) noexcept nogil


cdef class Lines:
    cdef readonly Index count, length, stored
    cdef readonly bint single, sparse
    cdef readonly object values, positions, starts, stops
    cdef const char* _values
    cdef const int* _positions
    cdef const Index* _starts
    cdef const Index* _stops

    cdef inline Line line(self, Index j) noexcept nogil:
        cdef Line line
        cdef Index start = self._starts[j]
        line.size = self._stops[j] - start
        line.positions = self._positions + start if self.sparse else NULL
        line.values = self._values + start * (4 if self.single else 8)
        line.single = self.single
        return line
