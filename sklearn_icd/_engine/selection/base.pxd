from ..base.workspace cimport Index, Workspace
from ..datafits.base cimport Datafit, Reach
from ..penalties.base cimport Penalty


cdef struct Choice:
    # The units of a block, and its index if it is one of a partition; else -1.
    const Index* units
    Index count, index


cdef class Selector(Workspace):
    cdef readonly Index per_epoch, n_fixed
    cdef readonly Reach reach
    cdef Index sweep
    cdef Choice choice
    cdef Datafit datafit
    cdef Penalty penalty
    cdef object point
    cdef const double* x
    cdef const double* certified_gradient
    cdef bint needs_partner
    cdef Index* completed

    cdef int pick(self) except -1 nogil
    cdef int begin(self, const double* gradient) except -1 nogil
    cdef int updated(self) except -1 nogil
    cdef int complete(self, const double* gradient) except -1 nogil

    cdef inline const double* gradient(self) except NULL nogil:
        if self.certified_gradient != NULL:
            return self.certified_gradient
        return self.datafit.full_gradient()

    cdef inline int select(self) except -1 nogil:
        self.pick()
        self.certified_gradient = NULL
        return self.complete(self.datafit.full_gradient()) if self.needs_partner else 0


cdef class FixedSelector(Selector):
    cdef object partition
    cdef const Index* starts
    cdef const Index* members

    cdef inline void choose(self, Index index) noexcept nogil:
        cdef Index start = self.starts[index]
        self.choice = Choice(self.members + start, self.starts[index + 1] - start, index)


cdef class VariableSelector(Selector):
    cdef Index size
    cdef object graph
    cdef Index* units

    cdef int choose(self, Index count) except -1 nogil
    cdef int choose_acyclic(self, ranked) except -1
