"""Steps that may never be undone."""

from libc.math cimport INFINITY

from ..base.workspace cimport Index, doubles
from ..linear.limits cimport Limits
from ..selection.base cimport Choice
from .base cimport Update


cdef class MonotoneMultipliers(Update):
    """After each step of another update, the upper bounds that are finite move down to the point.

    On the dual of A x <= b, that turns Hildreth's method into Leventhal and Lewis's (Greed 3.7):
    a row that holds is left alone. The penalty must have been made from a `table` of all terms.
    """

    cdef Update inner
    cdef object arrays
    cdef const double* x
    cdef double[:] upper

    def __init__(self, problem, Update inner):
        self.inner, self.arrays = inner, problem.x
        self.x, self.upper = doubles(problem.x, 0), problem.penalty.table[:, 3]

    cdef int begin(self) except -1 nogil:
        return self.inner.begin()

    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil:
        cdef Index k, iterations = self.inner.apply(choice, limits)
        for k in range(choice.count):
            if self.upper[choice.units[k]] < INFINITY:
                self.upper[choice.units[k]] = self.x[choice.units[k]]
        return iterations

    cdef int end(self) except -1 nogil:
        self.cut_short = self.inner.cut_short
        return self.inner.end()
