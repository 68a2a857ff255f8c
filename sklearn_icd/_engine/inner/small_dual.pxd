from cython cimport final

from ..base.workspace cimport Index, Workspace
from ..matrices.factor cimport Factor


@final
cdef class SmallDual(Workspace):
    cdef Factor factor
    cdef Index size, room
    #: What the caller fills, after `make_room`.
    cdef double* kernel
    cdef double* targets
    cdef double* lower
    cdef double* upper
    cdef double* x
    #: What `solve` leaves.
    cdef double* gradient
    cdef double objective, gap, intercept
    cdef Index steps

    cdef double* diagonal
    #: Zero where a variable can rise, or fall; and the least and the greatest slope among those.
    cdef double* rise
    cdef double* fall
    cdef double[2] slopes
    cdef double* face
    cdef Index* free

    cdef int make_room(self, Index size) except -1 nogil
    cdef int solve(self, double tol) except -1 nogil
    cdef void _refresh(self) noexcept nogil
    cdef bint _passes(self, double tol) noexcept nogil
    cdef void _mark(self, Index j) noexcept nogil
    cdef void _survey(self) noexcept nogil
    cdef void _shift(self, double step, Index rising, Index falling) noexcept nogil
    cdef bint _move_pair(self) noexcept nogil
    cdef Index _find_free(self) noexcept nogil
    cdef int _newton_step(self, Index count) except -1 nogil
