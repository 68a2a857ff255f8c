from ..workspace cimport Index


cdef struct Derivatives:
    double value, first, second


cdef struct Column:
    # One column of predictions, with `step` numbers from row to row. Two pointers may be NULL.
    Index size, step
    const double* z
    const double* y
    const double* weights
    double* first
    double* second


cdef class PointwiseLoss:
    cdef readonly double bound
    cdef readonly bint quadratic

    cdef Derivatives at(self, double z, double y) noexcept nogil
    cdef void at_many(
        self, const double* z, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil
    cdef double change(self, double z, double dz, double y) noexcept nogil
    cdef double gap(self, double z, double dual, double y) noexcept nogil
    cdef Derivatives _sums(self, Column column, double b, Derivatives* partial) noexcept nogil
    cdef Derivatives _chunk(self, Column column, double b, Index start) noexcept nogil
