"""The record of a fit, and the decision to stop it."""

from cpython.time cimport perf_counter
from libc.math cimport INFINITY, isfinite

from ..base.budget cimport is_past
from ..base.status cimport (
    CONVERGED,
    INTERRUPTED,
    OUT_OF_ITERATIONS,
    OUT_OF_TIME,
    STALLED,
    UNSOLVED,
)
from ..base.vectors cimport copy
from ..base.workspace cimport double_array, doubles, reserve
from ..certificates.base cimport within

from contextlib import contextmanager

from ..base import numerics
from ..base.runtime import OutOfTimeError
from .record import COLUMNS, ObjectiveOverflowError, print_row

cdef double STALLED_ROUNDING = numerics.STALLED_ROUNDING
#: Progress is a fall of the objective by this share, or of the residual to this share.
cdef double OBJECTIVE_FALL = 1e-15, RESIDUAL_FALL = 0.999
#: Doubling the work has to lower the objective by `tol`, or the residual to this share.
cdef double CRAWLING_FALL = 0.9
cdef Index N_COLUMNS = len(COLUMNS)

cdef enum:
    # Without progress, a fit of one block an epoch stalls after so many rounds, and another after
    # so many epochs. If rounds follow the work, so many of those will do; it takes a few at least.
    PATIENT_ROUNDS = 10
    PATIENT_EPOCHS = 200
    LEAST_ROUNDS = 3
    FIRST_ROWS = 16


cdef class Monitor(Workspace):
    """Counts the work of all stages of one solve, and keeps a row per certificate.

    `observer` is called after each row but the first, and may return True to stop the fit.

    Attributes
    ----------
    status, certificate
        Those with which the loop last ended.
    interrupted
        Whether a stop has been asked for. The point may have converged all the same.
    cut_short
        The number of inner solves that have ended at `inner_max_iter`.
    """

    def __init__(self, problem, settings, Budget budget, observer=None, most_updates=None):
        self.budget, self.scale = budget, problem.scale
        if budget.deadline < INFINITY and problem.datafit.composite is not None:
            self.intercepts = problem.composite.b
            self.b, self.n_intercepts = doubles(self.intercepts, 0), len(self.intercepts)
        self._watch(problem.x, observer)
        self.tol, self.verbose = settings.tol, bool(settings.verbose)
        self.max_iter = min(settings.max_iter, 2**62)
        self.most_updates = -1 if most_updates is None else min(most_updates, 2**62)
        self.per_epoch = 1
        reserve(self, &self.table, N_COLUMNS * FIRST_ROWS)

    cdef void reset(self) noexcept nogil:
        """Forget the record, for the next problem of a path."""
        self.block_updates = self.inner_iterations = self.cut_short = self.n_rows = 0
        self.earlier_epochs = self.earlier_updates = 0
        self.status = UNSOLVED

    cdef void begin(self, Index per_epoch, Index check_every, bint paced) noexcept nogil:
        """A loop starts. The counts go on. A `check_every` of 0 means once an epoch."""
        if per_epoch != self.per_epoch:
            self.earlier_epochs, self.earlier_updates = self.count_epochs(), self.block_updates
        self.per_epoch, self.check_every = per_epoch, check_every or per_epoch
        self.paced = paced and per_epoch > 1
        self.best_objective = self.best_residual = INFINITY
        self.milestone_objective = self.milestone_residual = INFINITY
        self.improved_at = self.milestone_at = self.first_update = self.block_updates
        self.improved_row = self.milestone_row = self.n_rows

    cdef Index count_epochs(self) noexcept nogil:
        cdef Index updates = self.block_updates - self.earlier_updates
        return self.earlier_epochs + (updates + self.per_epoch - 1) // self.per_epoch

    cdef Index allowance(self) noexcept nogil:
        """The most block updates before the next certificate."""
        cdef Index epochs = self.max_iter - self.earlier_epochs, most = self.most_updates
        if most < 0:
            epochs = min(epochs, (<Index>1 << 62) // self.per_epoch)
            most = self.earlier_updates + epochs * self.per_epoch
        most -= self.block_updates
        return most if self.paced else min(self.check_every, most)

    cdef int finished(self, Certifier certifier) except -1 nogil:
        """Record the certifier's latest certificate, and say whether the loop ends with it."""
        cdef const CertificateData* latest = &certifier.latest
        cdef bint stalled = self._has_stalled(latest)
        if stalled and not within(latest, 1):
            certifier.tighten()
        self._record(latest)
        if self.block_updates:
            self.interrupted = self.budget.is_cancelled()
            if self.observer is not None:
                self.interrupted |= _observe(self)
        self.status = self._status(latest, stalled)
        return self.status != UNSOLVED

    cdef Status _status(self, const CertificateData* latest, bint stalled) noexcept nogil:
        if within(latest, STALLED_ROUNDING if stalled else 1):
            return CONVERGED
        if self.interrupted:
            return INTERRUPTED
        if self.allowance() <= 0:
            return OUT_OF_ITERATIONS
        if is_past(self.budget.deadline):
            return OUT_OF_TIME
        if latest.status != UNSOLVED:
            return latest.status
        return STALLED if stalled else UNSOLVED

    cdef bint _has_stalled(self, const CertificateData* latest) noexcept nogil:
        """Note any progress, and say whether there has been none for too long."""
        cdef double margin = OBJECTIVE_FALL * abs(latest.objective) + latest.objective_error
        cdef bint lower = latest.objective < self.best_objective - margin
        if lower or latest.residual < RESIDUAL_FALL * self.best_residual:
            self.improved_at, self.improved_row = self.block_updates, self.n_rows
        self.best_objective = min(self.best_objective, latest.objective)
        self.best_residual = min(self.best_residual, latest.residual)
        return self._is_long_since(self.improved_at, self.improved_row, 1) or self._crawls(latest)

    cdef bint _is_long_since(self, Index updates, Index row, Index times) noexcept nogil:
        """Whether so many `times` the patience have passed since these counts."""
        cdef Index patience = PATIENT_EPOCHS * self.per_epoch
        if self.per_epoch == 1:
            patience = PATIENT_ROUNDS
        cdef bint is_long = self.block_updates - updates >= times * patience
        cdef Index rounds = self.n_rows - row
        if self.paced:
            return rounds >= times * PATIENT_EPOCHS or (is_long and rounds >= LEAST_ROUNDS)
        return is_long

    cdef bint _crawls(self, const CertificateData* latest) noexcept nogil:
        """Whether the second half of the work has gained next to nothing."""
        cdef bint has_doubled = (
            self.block_updates - self.milestone_at >= self.milestone_at - self.first_update
        )
        if not (has_doubled and self._is_long_since(self.milestone_at, self.milestone_row, 2)):
            return False
        cdef double gain = self.milestone_objective - self.best_objective
        cdef bint crawls = gain <= max(self.tol, OBJECTIVE_FALL) * abs(latest.objective)
        crawls &= self.best_residual > CRAWLING_FALL * self.milestone_residual
        self.milestone_at, self.milestone_row = self.block_updates, self.n_rows
        self.milestone_objective, self.milestone_residual = self.best_objective, self.best_residual
        return crawls

    cdef int _record(self, const CertificateData* latest) except -1 nogil:
        cdef Index j, active = 0
        if not isfinite(self.scale * latest.objective):
            _refuse_overflow()
        for j in range(self.size):
            active += self.x[j] != 0
        reserve(self, &self.table, N_COLUMNS * (self.n_rows + 1))
        cdef double* row = self.table + N_COLUMNS * self.n_rows
        row[0], row[1] = perf_counter() - self.budget.started, self.block_updates
        row[2], row[3] = self.inner_iterations, self.scale * latest.objective
        row[4], row[5] = self.scale * latest.gap, active
        self.n_rows += 1
        self._save(latest.gap)
        return _print(self, row) if self.verbose else 0

    cdef int _save(self, double gap) except -1 nogil:
        if self.budget.deadline < INFINITY:
            reserve(self, &self.saved, self.size)
            copy(self.x, self.size, self.saved)
            self.saved_gap = gap
        if self.n_intercepts:
            reserve(self, &self.saved_b, self.n_intercepts)
            copy(self.b, self.n_intercepts, self.saved_b)
        return 0

    def count_update(self, Index iterations):
        """An epoch that a stage has made outside the loop."""
        self.earlier_epochs += 1
        self.inner_iterations += iterations

    def save_point(self, double gap):
        """For `roll_back`. Each certificate does this too."""
        self._save(gap)

    def roll_back(self):
        """After a step has been cut off: restore the saved point, and return its gap."""
        copy(self.saved, self.size, doubles(self.point, self.size))
        return self.saved_gap

    @property
    def saved_intercepts(self):
        """Those that go with that point, or None."""
        return double_array(self.saved_b, self.n_intercepts)

    @contextmanager
    def watching(self, point, map_back):
        """Follow a reduced problem's point. `map_back()` updates the model for the observer."""
        own, observer = self.point, self.observer

        def observe():
            map_back()
            return observer()

        self._watch(point, observer and observe)
        try:
            yield
        except OutOfTimeError:
            map_back()
            raise
        finally:
            self._watch(own, observer)

    def _watch(self, point, observer):
        self.point, self.size, self.observer = point, len(point), observer
        self.x = doubles(point, self.size)
        self._save(INFINITY)

    @property
    def epochs(self):
        return self.count_epochs()

    @property
    def rows(self):
        """A row of `COLUMNS` for each certificate."""
        return double_array(self.table, N_COLUMNS * self.n_rows).reshape(-1, N_COLUMNS)


cdef int _observe(Monitor monitor) except -1 with gil:
    return bool(monitor.observer())


cdef int _print(Monitor monitor, const double* row) except -1 with gil:
    print_row(monitor.epochs, double_array(row, N_COLUMNS))
    return 0


cdef int _refuse_overflow() except -1 with gil:
    raise ObjectiveOverflowError("The objective overflows: rescale the features or the targets.")
