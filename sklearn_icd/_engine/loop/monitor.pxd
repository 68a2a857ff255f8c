from ..base.budget cimport Budget
from ..base.status cimport Status
from ..base.workspace cimport Index, Workspace
from ..certificates.base cimport CertificateData, Certifier


cdef class Monitor(Workspace):
    cdef readonly Index block_updates, per_epoch, check_every, cut_short
    cdef public Index inner_iterations
    cdef readonly bint paced, interrupted
    cdef public Status status
    cdef public object certificate
    cdef readonly double scale, tol
    cdef readonly Budget budget
    cdef object point, observer
    cdef const double* x
    cdef Index size, max_iter, most_updates, n_rows
    #: The counts when the length of an epoch last changed.
    cdef Index earlier_epochs, earlier_updates
    cdef Index improved_at, improved_row
    cdef double best_objective, best_residual
    #: Where the loop began; and its last milestone, at which the work had doubled.
    cdef Index first_update, milestone_at, milestone_row
    cdef double milestone_objective, milestone_residual
    cdef bint verbose
    cdef double* table
    #: Under a deadline: the point to go back to, and its gap.
    cdef double* saved
    cdef double saved_gap
    #: A linear model's intercepts, which would take several passes to find again.
    cdef object intercepts
    cdef const double* b
    cdef double* saved_b
    cdef Index n_intercepts

    cdef void reset(self) noexcept nogil
    cdef void begin(self, Index per_epoch, Index check_every, bint paced) noexcept nogil
    cdef Index count_epochs(self) noexcept nogil
    cdef Index allowance(self) noexcept nogil
    cdef int finished(self, Certifier certifier) except -1 nogil
    cdef Status _status(self, const CertificateData* latest, bint stalled) noexcept nogil
    cdef bint _has_stalled(self, const CertificateData* latest) noexcept nogil
    cdef bint _is_long_since(self, Index updates, Index row, Index times) noexcept nogil
    cdef bint _crawls(self, const CertificateData* latest) noexcept nogil
    cdef int _save(self, double gap) except -1 nogil
    cdef int _record(self, const CertificateData* latest) except -1 nogil
