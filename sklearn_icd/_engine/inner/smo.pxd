from libc.stdint cimport uint64_t

from ..base.workspace cimport Index, Workspace
from ..matrices.factor cimport Factor


cdef class SMO(Workspace):
    cdef Factor factor
    cdef Index size
    #: The problem, which a subclass provides before `restart`.
    cdef const double* diagonal
    cdef double* targets
    cdef double* lower
    cdef double* upper
    cdef double epsilon
    cdef double* x
    cdef double* gradient
    #: What `passes` has last found.
    cdef double objective, gap, intercept
    #: Since `restart`: the moves of pairs, and their count at the last Newton step.
    cdef readonly Index moves
    cdef Index newton_at
    #: The sum of all changes to x, each times the root of its curvature.
    cdef public double travel

    #: Only the variables that are marked here move.
    cdef char* is_admitted
    #: The penalty's slope on each one's way up, and down; and the least and the greatest sum of
    #: those and the gradient.
    cdef double* rise
    cdef double* fall
    cdef double[2] slopes
    #: The difference of those two at the last checkpoint.
    cdef double checked_spread
    cdef double* face
    cdef Index* free

    cdef const double* row(self, Index j) noexcept nogil
    cdef int admit(self) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int descend(self, double tol, Index most_moves) except -1 nogil
    cdef bint passes(self, double tol) noexcept nogil
    cdef void survey(self) noexcept nogil
    cdef void _shift(self, double step, const double* row, const double* other) noexcept nogil
    cdef bint _move_pair(self) noexcept nogil
    cdef int _consider_newton_step(self) except -1 nogil
    cdef int _newton_step(self, Index count) except -1 nogil


cdef class CachedSMO(SMO):
    cdef object arrays, compute
    cdef const double* store
    cdef const Index* slots
    cdef double* violations
    cdef uint64_t random

    cdef Index _draw(self, double reference, double sign, Index count, Index* out) noexcept nogil
