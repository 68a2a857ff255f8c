from ..base.workspace cimport Index


cdef struct Derivatives:
    double value, first, second


cdef class PointwiseLoss:
    cdef public double bound, unit
    cdef public bint quadratic, bounded, convex, has_sparse_curvature, saturates

    cdef Derivatives at(self, double raw, double y) noexcept nogil
    cdef void at_many(
        self, const double* raw, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil
    cdef double change(self, double raw, double step, double y) noexcept nogil
    cdef void changes(
        self, const double* raw, const double* step, const double* y, Index count, double* out
    ) noexcept nogil
    cdef void gaps(
        self, const double* raw, const double* dual, const double* y, Index count, double* out
    ) noexcept nogil
    cdef double gap(self, double raw, double dual, double y) noexcept nogil
    cdef int check(self) except -1 nogil
