from ..base.workspace cimport Index, Workspace
from ..certificates.base cimport CertificateData, Certifier
from ..linear.limits cimport Limits
from ..selection.base cimport Selector
from ..updates.base cimport Update
from .monitor cimport Monitor
from .round_length cimport RoundLength


cdef class Solver(Workspace):
    cdef Selector selector
    cdef Update update
    cdef Limits limits
    cdef RoundLength round_length
    cdef double* nothing
    cdef object polish, hand_over, listen, point, before
    cdef Index check_every, rounds, next_polish
    cdef bint paced
    cdef double last_error
    cdef double beta, last_objective
    cdef Index last_updates
    cdef bint tightens_beta

    cdef int run(self, Certifier certifier, Monitor monitor, bint at_once) except -1 nogil
    cdef int _round(self, Monitor monitor, const CertificateData* latest) except -1 nogil
    cdef bint _is_late(self, Index count) noexcept nogil
    cdef void _set_limits(self, const CertificateData* latest) noexcept nogil
    cdef void _tighten_beta(self, const CertificateData* latest, Index updates) noexcept nogil
    cdef bint _needs_polishing(self, const CertificateData* latest) noexcept nogil
