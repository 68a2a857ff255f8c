"""The loop, again and again, as the penalty's strength changes."""

from cpython.time cimport perf_counter

from ..base.runtime cimport check_signals
from ..base.status cimport CONVERGED
from ..base.workspace cimport Index, array_data, doubles
from ..certificates.base cimport Certifier
from ..datafits.base cimport WORKING_SET, Datafit
from ..datafits.state cimport ScoresState
from ..loop.loop cimport Solver
from ..loop.monitor cimport Monitor
from ..penalties.base cimport Penalty
from .predictor cimport Predictor
from .record cimport Facts, PathRecord


cdef class Follower:
    """Solves a problem for each of `factors` that the record lacks, with one solver and its caches.

    The problem's penalty comes from `Penalty.times`. `pauses` marks the factors after which Python
    has work to do. With `lagging`, each solve may start with the last one's Hessian.
    """

    cdef Solver solver
    cdef Certifier certifier
    cdef Monitor monitor
    cdef Predictor predictor
    cdef PathRecord record
    cdef Datafit datafit
    cdef ScoresState lagging
    cdef Penalty penalty
    cdef object arrays
    cdef const double* x
    cdef const double* factors
    cdef const char* pauses
    cdef Index length
    #: Whether the certifier's certificate is that of the last factor.
    cdef bint has_certificate
    #: The work of all its own solves, and the time of all guesses.
    cdef readonly Index epochs, block_updates, inner_iterations
    cdef readonly double predictor_seconds

    def __init__(
        self, problem, Solver solver, Certifier certifier, Monitor monitor, Predictor predictor,
        factors, pauses, bint lagging=False,
    ):
        self.lagging = problem.datafit.composite if lagging else None
        self.solver, self.certifier, self.monitor = solver, certifier, monitor
        self.datafit, self.penalty, self.length = problem.datafit, problem.penalty, len(factors)
        self.predictor, self.record = predictor, predictor.record
        self.arrays = problem.x, factors, pauses
        self.x, self.factors = doubles(problem.x, 0), doubles(factors, 0)
        self.pauses = <const char*>array_data(pauses, "?", 1, self.length)

    def advance(self):
        """Go on to the end, and return False; or to a pause or a failure, and return True.

        The monitor then tells of that solve, and `keep` has to follow.
        """
        cdef bint paused = False
        with nogil:
            while self.record.count < self.length and not paused:
                self._solve(self.factors[self.record.count])
                paused = self.pauses[self.record.count] or self.monitor.status != CONVERGED
                paused |= self.monitor.interrupted or self.monitor.cut_short > 0
                if not paused:
                    self._keep(self.certifier.latest.objective, self.certifier.latest.gap)
                check_signals()
        if paused:
            self.monitor.certificate = self.certifier.certificate()
        return paused

    def keep(self, double objective, double gap):
        """Add the point as it now stands to the record."""
        self._keep(objective, gap)

    cdef int _solve(self, double factor) except -1 nogil:
        self.penalty.scale(self.penalty.whole, factor)
        self.monitor.reset()
        if self.lagging is not None:
            self.lagging.may_lag = True
        if self.solver.hand_over is not None:
            with gil:
                self.solver.hand_over.restart()
        cdef double start = perf_counter()
        if factor:
            self.predictor.predict(factor)
        self.predictor_seconds += perf_counter() - start
        cdef bint at_once = self.has_certificate and self.solver.selector.reach == WORKING_SET
        self.has_certificate = True
        self.solver.run(self.certifier, self.monitor, at_once)
        self.epochs += self.monitor.count_epochs()
        self.block_updates += self.monitor.block_updates
        self.inner_iterations += self.monitor.inner_iterations
        return 0

    cdef int _keep(self, double objective, double gap) except -1 nogil:
        self.datafit.values()  # which brings the intercepts up to date
        return self.record.keep(
            self.x, self.datafit.intercepts,
            Facts(self.factors[self.record.count], objective, gap, self.monitor.count_epochs()),
        )
