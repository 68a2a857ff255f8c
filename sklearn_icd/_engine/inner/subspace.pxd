from ..base.workspace cimport Index, Workspace
from ..hessians.coordinates cimport Coordinates
from ..penalties.base cimport Face, Penalty

cdef enum:
    DIRECTIONS = 3  # more gain hardly anything


cdef class Subspace(Workspace):
    cdef Penalty penalty
    cdef Face face
    cdef Index size, count, deepest
    cdef double* store
    cdef double* steps[DIRECTIONS]
    cdef double* products[DIRECTIONS]
    cdef double errors[DIRECTIONS]
    cdef double step_error
    cdef double* last_x
    cdef double* last_gradient
    cdef double* slopes
    cdef double* lower
    cdef double* upper
    cdef double* depths
    cdef double* step
    cdef double* product
    cdef Index* leavers

    cdef int begin(self, const double* x, const double* gradient) except -1 nogil
    cdef double descend(self, Coordinates f, double* x, double budget) except -1 nogil
    cdef void _mark(self, const double* x, const double* gradient) noexcept nogil
    cdef void _take_in(self, const double* x, const double* gradient) noexcept nogil
    cdef int _see_face(self, const double* x, const double* gradient) except -1 nogil
    cdef Index _find_leavers(self) noexcept nogil
    cdef bint _hold(self, Index j, Coordinates f) noexcept nogil
    cdef double _find_step(self) noexcept nogil
    cdef double _walk(self, Coordinates f, double* x, double most_work) noexcept nogil
