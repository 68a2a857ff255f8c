from ..base.workspace cimport Index, Workspace
from ..linear.limits cimport Limits
from ..selection.base cimport Choice


cdef class Update(Workspace):
    cdef Index cut_short
    cdef readonly Index damped_steps

    cdef inline Index noted(self, Index iterations, const Limits* limits) noexcept nogil:
        self.cut_short += iterations >= limits.max_iter
        return iterations

    cdef void restart(self) noexcept nogil
    cdef int begin(self) except -1 nogil
    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil
    cdef int end(self) except -1 nogil
