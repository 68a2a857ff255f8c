"""Inexact block coordinate descent: the one loop behind every estimator."""

from libc.math cimport INFINITY

from ..base.budget cimport is_past
from ..base.runtime cimport check_signals
from ..base.status cimport SLOW
from ..base.vectors cimport clear
from ..base.workspace cimport index_array, reserve

from ..base import cost_model
from .trace import Step, listener

cdef double ROUND_COST = cost_model.ROUND_COST, VARIABLE_COST = cost_model.VARIABLE_COST
#: A round that leaves less than this share of the error is fast.
cdef double FAST = 0.1
#: Polishing that gains less than this share of the objective has not helped.
cdef double NO_GAIN = 1e-15
#: `inner_beta` falls to this share of the mean gain of the last round's block updates.
cdef double BETA_SHARE = 0.1

cdef enum:
    FIRST_POLISH = 8  # the rounds that the updates have to themselves
    BLOCKS_PER_SIGNAL_CHECK = 64
    UNITS_PER_CLOCK_CHECK = 8  # if the blocks are single units


cdef class Solver(Workspace):
    """A selector and an update on one problem.

    `polish(objective)` may follow a slow round. It moves the point, and returns its number of steps
    and their decrease. It is tried ever more rarely while it does not help. A `HandOver` is asked
    before each round whether the loop should end as SLOW.

    References
    ----------
    R. Tappenden, P. Richtarik and J. Gondzio, "Inexact coordinate descent: complexity and
    preconditioning", Journal of Optimization Theory and Applications, 2016.
    """

    def __init__(
        self, problem, settings, Selector selector, Update update, polish=None, hand_over=None
    ):
        self.selector, self.update, self.point = selector, update, problem.x
        self.polish, self.hand_over = polish, hand_over
        self.paced = settings.check_every == "adaptive"
        self.check_every = 0 if self.paced else settings.check_every or 0
        self.listen, self.round_length = listener.get(), RoundLength.__new__(RoundLength)
        datafit, most = problem.datafit, settings.inner_max_iter
        self.limits.alpha = settings.inner_alpha or 0.0
        self.beta = (settings.inner_beta or 0.0) / problem.scale
        self.tightens_beta = not problem.textbook
        if most == "adaptive":
            self.limits.block_cost = ROUND_COST + datafit.cost + VARIABLE_COST * datafit.size
            most = None
        self.limits.max_iter = min(most or cost_model.most_iterations(datafit.size), 2**62)
        self.limits.bound, self.limits.best = settings.inner_error == "bound", -1
        self.limits.n_targets = datafit.n_targets
        reserve(self, &self.nothing, self.limits.n_targets)
        clear(self.nothing, self.limits.n_targets)

    def minimise(self, Certifier certifier, Monitor monitor, bint resumed=False):
        """Move the problem's point towards the minimum until the monitor is satisfied.

        If `resumed`, the monitor has recorded this point already.
        """
        with nogil:
            if resumed:
                certifier.certify()
            self.run(certifier, monitor, resumed)
        monitor.certificate = certifier.certificate()

    cdef int run(self, Certifier certifier, Monitor monitor, bint at_once) except -1 nogil:
        """`at_once` goes by the certifier's last certificate for a first round, and saves a
        pass."""
        self.limits.deadline = monitor.budget.deadline
        self.rounds, self.next_polish, self.last_error = 0, FIRST_POLISH, INFINITY
        self.round_length.total, self.round_length.ended = 0, self.selector.datafit.work
        self.limits.beta, self.last_objective = self.beta, INFINITY
        self.update.restart()
        monitor.begin(self.selector.per_epoch, self.check_every, self.paced)
        if at_once and not is_past(self.limits.deadline):
            self._round(monitor, &certifier.latest)
        certifier.certify()
        while not monitor.finished(certifier):
            if self.hand_over is not None and _is_slow(self, &certifier.latest):
                monitor.status = SLOW
                break
            self._round(monitor, &certifier.latest)
            certifier.certify()
        monitor.cut_short += self.update.cut_short
        return 0

    cdef int _round(self, Monitor monitor, const CertificateData* latest) except -1 nogil:
        cdef Index count = 0, most = monitor.allowance()
        self._set_limits(latest)
        if self.tightens_beta:
            self._tighten_beta(latest, monitor.block_updates)
        self.update.begin()
        self.selector.begin(latest.gradient)
        if monitor.paced:  # a round doubles the count at most, unless it is cheap
            self.round_length.begin_round(
                self.selector.datafit.work, self.selector.datafit.size, self.selector.sweep,
                max(monitor.block_updates, monitor.per_epoch),
            )
        while count < most:
            self.selector.select()
            if self.listen is not None:
                _note_point(self)
            # The model, its inexact minimiser, and the step.
            monitor.inner_iterations += self.update.apply(self.selector.choice, &self.limits)
            self.selector.updated()
            if self.listen is not None:
                _report_step(self)
            if count % BLOCKS_PER_SIGNAL_CHECK == 0:
                check_signals()
            count += 1
            if self.round_length.ends_round(count, self.selector.datafit.work):
                break
            if self._is_late(count):
                break
        self.update.end()
        monitor.block_updates += count
        if self.polish is not None and self._needs_polishing(latest):
            monitor.inner_iterations += _polish(self, latest.objective)
        return 0

    cdef bint _is_late(self, Index count) noexcept nogil:
        cdef bint is_due = self.selector.choice.count > 1 or count % UNITS_PER_CLOCK_CHECK == 0
        return is_due and is_past(self.limits.deadline)

    cdef void _set_limits(self, const CertificateData* latest) noexcept nogil:
        # A block that holds all that matters need not be solved beyond the outer tolerance.
        cdef bint inexact = self.limits.alpha > 0 or self.limits.beta > 0
        cdef bint decisive = inexact and self.selector.per_epoch == 1 and not self.limits.bound
        self.limits.enough = latest.enough if decisive else self.nothing
        self.limits.noise, self.limits.objective = latest.noise, abs(latest.objective) or 1.0

    cdef void _tighten_beta(self, const CertificateData* latest, Index updates) noexcept nogil:
        """A fixed beta leaves an error floor, as ICD's bounds show. So it follows the updates'
        gains."""
        cdef double gain = max(self.last_objective - latest.objective, 0.0)
        gain /= max(updates - self.last_updates, 1)
        self.limits.beta = min(self.limits.beta, BETA_SHARE * gain)
        self.last_objective, self.last_updates = latest.objective, updates

    cdef bint _needs_polishing(self, const CertificateData* latest) noexcept nogil:
        cdef bint slow = not latest.error < FAST * self.last_error
        self.rounds += 1
        self.last_error = latest.error
        return slow and self.rounds >= self.next_polish and not is_past(self.limits.deadline)


cdef Index _polish(Solver solver, double objective) except -1 with gil:
    steps, gain = solver.polish(objective)
    solver.next_polish = solver.rounds + 1 if gain > NO_GAIN * objective else 2 * solver.rounds
    return steps


cdef int _is_slow(Solver solver, const CertificateData* latest) except -1 with gil:
    return solver.hand_over(latest.gap, latest.target, latest.objective)


cdef int _note_point(Solver solver) except -1 with gil:
    solver.before = solver.point.copy()
    return 0


cdef int _report_step(Solver solver) except -1 with gil:
    units = index_array(solver.selector.choice.units, solver.selector.choice.count)
    solver.listen(Step(units, solver.before, solver.point.copy()))
    return 0
