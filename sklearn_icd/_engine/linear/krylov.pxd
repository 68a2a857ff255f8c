from ..base.workspace cimport Index, Workspace
from .system cimport Operator, System


cdef class KrylovMethod(Workspace):
    cdef double* t
    cdef double* own_t
    #: Room for `t` that the next start is to use, or NULL.
    cdef double* lent
    cdef double* residual
    cdef Index size, width

    cdef int start(
        self, System system, const double* rhs, Index width, Operator precondition
    ) except -1 nogil
    cdef int advance(self, System system, Operator precondition) except -1 nogil
    cdef int finish(self) except -1 nogil


cdef class Preconditioning(Operator):
    cdef Index size

    cdef double fit(self, System system) except -1 nogil
    cdef void used(self, System system, Index iterations) noexcept nogil


cdef Operator as_operator(function, System system)
