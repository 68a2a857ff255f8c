from ..base.workspace cimport Index
from ..linear.limits cimport Limits
from .base cimport Update
from .block cimport Block


cpdef enum StepRule:
    LIPSCHITZ
    ADAPTIVE
    LINE_SEARCH


cdef struct Trial:
    double change  # of F
    double linear  # what that would be if f were linear


cdef class BlockUpdate(Update):
    cdef Block block
    cdef StepRule rule
    cdef double relaxation, longest, direction_length
    cdef bint straight
    cdef double* target
    cdef double* step
    cdef double* between

    cdef Index propose(self, const Limits* limits) except -1 nogil
    cdef int fill_target(self, double length) except -1 nogil
    cdef Index move(self, const Limits* limits) except -1 nogil
    cdef Index begin_search(self, const Limits* limits) except -1 nogil
    cdef double search(self) except -1 nogil
    cdef int trial(self, double length, Trial* out) except -1 nogil
    cdef int take(self, double length) except -1 nogil
    cdef const double* _point_at(self, double length) except NULL nogil
    cdef double _adapt(self) except -1 nogil
    cdef double _backtrack(self) except -1 nogil
    cdef double _bisect_linear_part(self, double allowed, double refused) except -1 nogil
