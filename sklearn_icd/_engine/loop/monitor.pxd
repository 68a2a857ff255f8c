from ..base.workspace cimport Index, Workspace
from ..certificates.base cimport Certifier, CertificateData


cdef class Monitor(Workspace):
    cdef readonly Index block_updates, inner_iterations, per_epoch, check_every, cut_short
    cdef readonly bint paced
    cdef public bint converged, stalled, interrupted, timed_out
    cdef public object doubt, certificate
    cdef readonly double scale, tol, deadline
    cdef object point, observer, abandoned
    cdef const double* x
    cdef const double* abandon
    cdef Index size, max_iter, most_updates, asked_check_every, n_rows
    cdef Index improved_at, improved_row
    cdef double started, best_objective, best_residual
    cdef bint verbose, may_be_paced
    cdef double* table

    cdef void reset(self) noexcept nogil
    cdef void begin(self, Index per_epoch) noexcept nogil
    cdef Index allowance(self) noexcept nogil
    cdef int finished(self, Certifier certifier) except -1 nogil
    cdef void _note_progress(self, const CertificateData* latest) noexcept nogil
    cdef int _record(self, const CertificateData* latest) except -1 nogil
