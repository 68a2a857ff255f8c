from ..base.workspace cimport Index, Workspace
from ..datafits.base cimport Part
from ..datafits.state cimport ScoresState
from ..penalties.base cimport Penalty


cdef enum:
    MOST_REFERENCES = 4


cdef class Screen(Workspace):
    cdef ScoresState state
    cdef Penalty penalty
    cdef Part part
    cdef object arrays
    cdef const double* norms
    cdef const double* row_scales
    cdef Index depth, count, n_scores, unscreened, fewest
    cdef double[MOST_REFERENCES][MOST_REFERENCES] products
    cdef double* references
    cdef double* rest
    cdef double* estimate
    cdef double* work
    cdef Index* units
    cdef Index* variables

    cdef const double* gradient(self, const double* x, double noise) except NULL nogil
    cdef double* _reference(self, Index k) noexcept nogil
    cdef void _fill_scaled(self, double* out) noexcept nogil
    cdef int _remember(self, const double* gradient) except -1 nogil
    cdef double _compare(self, int count, double* multiples) except -1 nogil
    cdef int _estimate(self, const double* x, double noise) except -1 nogil
    cdef bint _have_grown_expensive(self, Index count) noexcept nogil


cdef Screen screen_for(problem)
