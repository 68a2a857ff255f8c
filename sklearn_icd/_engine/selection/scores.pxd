from ..base.workspace cimport Index, Workspace
from ..penalties.base cimport Penalty, Score
from .base cimport Selector


cdef class Scores(Workspace):
    cdef Penalty penalty
    cdef Score kind
    cdef object search, arrays
    cdef const double* x
    cdef const double* curvatures
    cdef double* values
    cdef double* scratch
    cdef double* candidates
    cdef bint is_local

    cdef bint are_few_stale(self, Selector selector) except -1 nogil
    cdef void rescore(self, Index u, const double* gradient) noexcept nogil
    cdef int fill(self, Selector selector) except -1 nogil
    cdef void fill_plain(self, const double* gradient, bint free_first) noexcept nogil
    cdef Index find_largest_of(
        self, const double* values, Index total, Index count, Index* out
    ) except -1 nogil
    cdef double _threshold(self, const double* values, Index total, Index count) except? -1 nogil

    cdef inline Index find_largest(
        self, const double* values, Index count, Index* out
    ) except -1 nogil:
        return self.find_largest_of(values, self.penalty.n_units, count, out)
