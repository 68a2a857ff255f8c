from ..datafits.base cimport Part
from ..datafits.state cimport ScoresState
from ..penalties.base cimport Penalty
from ..workspace cimport Index, Workspace


cdef class Screen(Workspace):
    cdef ScoresState state
    cdef Penalty penalty
    cdef Part part
    cdef object arrays
    cdef const double* norms
    cdef const double* bound
    cdef double* estimate
    cdef double* work
    cdef Index* units
    cdef Index* variables

    cdef const double* gradient(self, const double* x, double noise) except NULL nogil
    cdef double _compare(self, double* multiple) noexcept nogil
    cdef int _estimate(self, const double* x, double noise) except -1 nogil


cdef Screen screen_for(problem)
