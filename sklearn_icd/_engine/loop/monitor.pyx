"""The record of a fit, and the decision to stop it."""

from cpython.time cimport perf_counter
from libc.math cimport INFINITY, isfinite

from ..base.workspace cimport double_array, doubles, reserve
from ..certificates.base cimport within
from ..linear.limits cimport is_past

import time

from ..base import numerics
from .record import COLUMNS, ObjectiveOverflowError, complaint, print_row

cdef double STALLED_ROUNDING = numerics.STALLED_ROUNDING
#: Progress is a fall of the objective by this share, or of the residual to this share.
cdef double OBJECTIVE_FALL = 1e-15, RESIDUAL_FALL = 0.999
cdef Index N_COLUMNS = len(COLUMNS)

cdef enum:
    # Without progress, a fit of one block an epoch stalls after so many rounds, and another after
    # so many epochs. If rounds follow the work, so many of those will do; it takes a few at least.
    PATIENT_ROUNDS = 10
    PATIENT_EPOCHS = 200
    LEAST_ROUNDS = 3


cdef class Monitor(Workspace):
    """Counts the work and keeps a row per certificate.

    `observer` is called after each row but the first, and may return True to stop the fit. Another
    thread may do that by making the one entry of `abandoned` non-zero.

    Attributes
    ----------
    certificate
        The last one, once the loop has ended.
    cut_short
        The number of inner solves that have ended at `inner_max_iter`.
    doubt
        What is wrong with a point beyond what its certificate says, or None.
    """

    def __init__(
        self, problem, plan, started=None, observer=None, most_updates=None, abandoned=None
    ):
        self.point, self.scale, self.observer = problem.x, problem.scale, observer
        self.size, self.abandoned = len(self.point), abandoned
        self.x, self.abandon = doubles(self.point, self.size), doubles(abandoned, 1)
        self.tol, self.verbose = plan.tol, bool(plan.verbose)
        self.max_iter, self.may_be_paced = min(plan.max_iter, 2**62), plan.check_every == "adaptive"
        self.asked_check_every = 0 if self.may_be_paced else plan.check_every or 0
        self.most_updates = -1 if most_updates is None else min(most_updates, 2**62)
        self.started = perf_counter() - (0 if started is None else time.perf_counter() - started)
        self.deadline, self.per_epoch = self.started + (plan.max_time or INFINITY), 1

    cdef void reset(self) noexcept nogil:
        """Forget the record, for the next problem of a path."""
        self.block_updates = self.inner_iterations = self.cut_short = self.n_rows = 0
        self.converged = self.stalled = self.timed_out = False

    cdef void begin(self, Index per_epoch) noexcept nogil:
        """Start, or go on counting from a point or with a problem that has been changed."""
        self.per_epoch, self.check_every = per_epoch, self.asked_check_every or per_epoch
        self.best_objective = self.best_residual = INFINITY
        self.paced = self.may_be_paced and per_epoch > 1
        self.improved_at, self.improved_row = self.block_updates, self.n_rows

    cdef Index allowance(self) noexcept nogil:
        """The most block updates before the next certificate."""
        cdef Index most = self.most_updates
        if most < 0:
            most = min(self.max_iter, (<Index>1 << 62) // self.per_epoch) * self.per_epoch
        most -= self.block_updates
        return most if self.paced else min(self.check_every, most)

    cdef int finished(self, Certifier certifier) except -1 nogil:
        """Record the certifier's certificate, and say whether the fit ends with it."""
        cdef const CertificateData* latest = &certifier.latest
        self._note_progress(latest)
        if self.stalled and not within(latest, 1):
            certifier.look_again()
        self._record(latest)
        if self.block_updates:
            self.interrupted = self.abandon != NULL and self.abandon[0] != 0
            if self.observer is not None:
                self.interrupted |= _observe(self)
        self.converged = within(latest, STALLED_ROUNDING if self.stalled else 1)
        self.stalled |= latest.obstructed
        if self.converged or self.stalled or self.interrupted or self.allowance() <= 0:
            return True
        self.timed_out = is_past(self.deadline)
        return self.timed_out

    cdef void _note_progress(self, const CertificateData* latest) noexcept nogil:
        cdef double margin = OBJECTIVE_FALL * abs(latest.objective) + latest.blur
        cdef bint lower = latest.objective < self.best_objective - margin
        if lower or latest.residual < RESIDUAL_FALL * self.best_residual:
            self.improved_at, self.improved_row = self.block_updates, self.n_rows
        self.best_objective = min(self.best_objective, latest.objective)
        self.best_residual = min(self.best_residual, latest.residual)
        cdef Index patience = PATIENT_EPOCHS * self.per_epoch
        if self.per_epoch == 1:
            patience = PATIENT_ROUNDS
        self.stalled = self.block_updates - self.improved_at >= patience
        cdef Index rounds = self.n_rows - self.improved_row
        if self.paced:
            self.stalled = rounds >= PATIENT_EPOCHS or (self.stalled and rounds >= LEAST_ROUNDS)

    cdef int _record(self, const CertificateData* latest) except -1 nogil:
        cdef Index j, active = 0
        if not isfinite(self.scale * latest.objective):
            _refuse_overflow()
        for j in range(self.size):
            active += self.x[j] != 0
        reserve(self, &self.table, N_COLUMNS * max(self.n_rows + 1, 16))
        cdef double* row = self.table + N_COLUMNS * self.n_rows
        row[0], row[1] = perf_counter() - self.started, self.block_updates
        row[2], row[3] = self.inner_iterations, self.scale * latest.objective
        row[4], row[5] = self.scale * latest.gap, active
        self.n_rows += 1
        return _print(self, row) if self.verbose else 0

    @property
    def is_late(self):
        return is_past(self.deadline)

    @property
    def is_spent(self):
        """Whether `max_iter` or `max_time` is up."""
        return self.allowance() <= 0 or is_past(self.deadline)

    @property
    def epochs(self):
        return (self.block_updates + self.per_epoch - 1) // self.per_epoch

    @property
    def rows(self):
        """A row of `COLUMNS` for each certificate."""
        return double_array(self.table, N_COLUMNS * self.n_rows).reshape(-1, N_COLUMNS)

    def complaint(self):
        """Why the fit has not converged, and what to change; None if it has."""
        return self.doubt if self.converged or self.interrupted or self.doubt else complaint(self)


cdef int _observe(Monitor monitor) except -1 with gil:
    return bool(monitor.observer())


cdef int _print(Monitor monitor, const double* row) except -1 with gil:
    print_row(monitor.epochs, double_array(row, N_COLUMNS))
    return 0


cdef int _refuse_overflow() except -1 with gil:
    raise ObjectiveOverflowError("The objective overflows: rescale the features or the targets.")
