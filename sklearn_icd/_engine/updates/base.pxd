from ..subproblem.model cimport Limits
from ..workspace cimport Index, Workspace


cdef struct Choice:
    # The units of a block, and its index if it is one of a partition; else -1.
    const Index* units
    Index count, index


cdef class Update(Workspace):
    cdef Index cut_short

    cdef inline Index noted(self, Index iterations, const Limits* limits) noexcept nogil:
        self.cut_short += iterations >= limits.max_iter
        return iterations

    cdef void restart(self) noexcept nogil
    cdef int begin(self) except -1 nogil
    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil
    cdef int end(self) except -1 nogil
