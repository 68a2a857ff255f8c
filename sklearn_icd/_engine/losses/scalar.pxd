from ..matrices.lines cimport Index


cdef struct Derivatives:
    double value, first, second


cdef class Scalar:
    cdef readonly double bound
    cdef readonly bint quadratic

    cdef Derivatives at(self, double z, double y) noexcept nogil
    cdef double change(self, double z, double dz, double y) noexcept nogil
    cdef double gap(self, double z, double dual, double y) noexcept nogil
