from ..base.workspace cimport Index, Workspace


cdef struct Facts:
    double factor, objective, gap, epochs


cdef class PathRecord(Workspace):
    cdef readonly Index count
    cdef Index size, width
    cdef Index* starts
    cdef Index* variables
    cdef double* values
    cdef double* intercepts
    cdef double* numbers

    cdef inline Facts* facts(self, Index k) noexcept nogil:
        return <Facts*>self.numbers + k

    cdef int keep(self, const double* x, const double* intercepts, Facts facts) except -1 nogil
    cdef void add_point(self, Index k, double weight, double* x, double* intercepts) noexcept nogil
