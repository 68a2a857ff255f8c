from ..base.workspace cimport Index, Workspace
from ..certificates.base cimport Certifier, CertificateData
from ..linear.limits cimport Limits
from ..selection.base cimport Selector
from ..updates.base cimport Update
from .monitor cimport Monitor
from .pace cimport Pace


cdef class Solver(Workspace):
    cdef Selector selector
    cdef Update update
    cdef Limits limits
    cdef Pace pace
    cdef double* nothing
    cdef object polish, hand_over, listen, point, before
    cdef Index check_every, rounds, next_polish
    cdef bint paced
    cdef double last_error

    cdef int run(self, Certifier certifier, Monitor monitor, bint at_once) except -1 nogil
    cdef int _round(self, Monitor monitor, const CertificateData* latest) except -1 nogil
    cdef bint _is_late(self, Index count) noexcept nogil
    cdef void _set_limits(self, const CertificateData* latest) noexcept nogil
    cdef bint _needs_polishing(self, const CertificateData* latest) noexcept nogil
