from ..base.workspace cimport Index
from ..datafits.base cimport Datafit
from ..hessians.base cimport Hessian
from ..hessians.coordinates cimport Coordinates
from ..penalties.base cimport Penalty
from ..penalties.separable cimport Separable
from .base cimport Update


cpdef enum Mode:
    BOUND  # the curvature bound, which is exact on a quadratic
    ADAPTIVE  # a doubling estimate of it
    SEARCH  # the current curvature, with backtracking
    EXACT  # the same, repeated until nothing is left


cdef class UnitUpdate(Update):
    cdef Datafit datafit
    cdef Penalty penalty
    cdef Separable separable
    cdef Coordinates f
    cdef Hessian hessian
    cdef double spent
    cdef Mode mode
    cdef object point
    cdef double* x
    cdef double* shares
    cdef double relaxation, headroom, next_look, counted

    cdef bint _step(self, Index j) noexcept nogil
