from ..certificates.base cimport Certifier, Verdict
from ..selection.base cimport Selector
from ..subproblem.model cimport Limits
from ..updates.base cimport Update
from ..workspace cimport Index, Workspace
from .monitor cimport Monitor
from .pace cimport Pace


cdef class Solver(Workspace):
    cdef Selector selector
    cdef Update update
    cdef Limits limits
    cdef Pace pace
    cdef double* nothing
    cdef object remedy, listen, point, before
    cdef Index rounds, next_remedy
    cdef double last_error

    cdef int run(self, Certifier certifier, Monitor monitor, bint at_once) except -1 nogil
    cdef int _round(self, Monitor monitor, const Verdict* verdict) except -1 nogil
    cdef bint _is_late(self, Index count) noexcept nogil
    cdef void _set_limits(self, const Verdict* verdict) noexcept nogil
    cdef bint _needs_remedy(self, const Verdict* verdict) noexcept nogil
