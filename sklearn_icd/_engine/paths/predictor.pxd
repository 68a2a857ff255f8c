from ..base.workspace cimport Index, Workspace
from ..datafits.base cimport Datafit
from ..penalties.base cimport Penalty
from .record cimport PathRecord


cdef class Predictor(Workspace):
    cdef Datafit datafit
    cdef Penalty penalty
    cdef PathRecord record
    cdef object arrays
    cdef double* x
    cdef const double* guide
    cdef double* before
    cdef double* intercepts_before
    cdef bint linear
    cdef double least_support

    cdef int predict(self, double factor) except -1 nogil
    cdef int guess(self, double factor) except -1 nogil
    cdef bint _extrapolate(self, double factor) noexcept nogil
    cdef double confine(self) noexcept nogil
