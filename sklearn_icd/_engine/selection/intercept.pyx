"""A penalised intercept, which moves with the blocks as a free one does."""

from ..base.vectors cimport copy_indices
from ..base.workspace cimport Index, doubles, reserve
from .base cimport Choice, Selector

#: The intercept touches every row. It joins the blocks with at least this many entries a row:
#: others are far cheaper without it, and nearly orthogonal to it.
cdef double LEAST_DENSITY = 0.1


cdef class WithIntercept(Selector):
    """Adds the last unit to another selector's blocks. To minimise over both is to minimise it out.

    `densities` has each column's share of entries that are stored.
    """

    cdef Selector inner
    cdef object array
    cdef const double* densities

    def __init__(self, problem, Selector inner, densities):
        Selector.__init__(self, problem, inner.reach)
        self.inner, self.per_epoch, self.n_fixed = inner, inner.per_epoch, inner.n_fixed
        self.array, self.densities = densities, doubles(densities, self.penalty.n_units)

    cdef int begin(self, const double* gradient) except -1 nogil:
        self.inner.begin(gradient)
        self.sweep = self.inner.sweep
        return 0

    cdef int pick(self) except -1 nogil:
        cdef Index k, last = self.penalty.n_units - 1
        cdef double density = 0
        self.inner.select()
        self.choice = self.inner.choice
        for k in range(self.choice.count):
            if self.choice.units[k] == last:
                return 0
            density += self.densities[self.choice.units[k]]
        if density >= LEAST_DENSITY:
            reserve(self, &self.completed, self.choice.count + 1)
            copy_indices(self.choice.units, self.choice.count, self.completed)
            self.completed[self.choice.count] = last
            self.choice = Choice(self.completed, self.choice.count + 1, self.choice.index)
        return 0

    cdef int updated(self) except -1 nogil:
        return self.inner.updated()
