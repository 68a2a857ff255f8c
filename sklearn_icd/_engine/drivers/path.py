"""One problem under a sequence of multiples of its penalty."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..base.log import Method
from ..base.numerics import SURE_PIVOT
from ..base.status import Status
from ..certificates.gap import GapCertifier
from ..certificates.storage import storage_gap
from ..loop.settings import LoopSettings
from ..paths.follower import Follower
from ..paths.predictor import Predictor
from ..paths.record import PathRecord
from ..paths.solutions import Solutions
from ..planning.plan import make_plan, suits_row_space
from ..planning.resolve import is_default, resolve
from ..presolve.rotation import ROTATION_REASON, Rotation
from ..problem import Problem
from ..selection.working_set import takes_all
from ..stages.base import MakeCertifier, SolveState, Stage
from ..stages.quasi_newton import pays_on_a_path
from ..updates import QUASI_NEWTON
from .outcome import Outcome, outcome_of, reported_settings
from .run import Run, run_stages


class Guesses(NamedTuple):
    """How each solve of a path gets its start. A `method` that does the real work is recorded."""

    make_predictor: Callable[[Problem, PathRecord], Predictor] = Predictor
    method: Method | None = None
    reason: str = ""


@dataclass
class Path:
    """The `problem`'s penalty is multiplied by each of the `factors` in turn.

    The residual, the working set, its Gram entries and its factor carry over.
    """

    problem: Problem
    factors: Array
    guesses: Guesses = field(default_factory=Guesses)
    #: Whether the gaps are to cover the rounding of the models to X's dtype.
    stored: bool = False
    #: For a datafit without data. The path ends where it would need them.
    certifier: MakeCertifier | None = None
    #: May overrule the certificate of a problem with unpenalised variables.
    review: Callable[[Problem, Outcome], None] | None = None

    def follow(self, run: Run) -> Solutions:
        """The objectives and gaps are the engine's, without the problem's `scale`."""
        if not self.problem.datafit.quadratic and not self.problem.composite.loss.convex:
            return self._solve_in_turn(run)
        if self.problem.datafit.quadratic or not self.problem.penalty.smooth:
            return self._follow(run)
        if self._takes_quasi_newton(run):
            return self._solve_in_turn(run)
        if not self._suits(suits_row_space, run, self.factors.min()):
            return self._follow(run)
        weakest, factors = self._at(self.factors.min()), self.factors / self.factors.min()
        with run.log.timed(Method.ROW_SPACE, ROTATION_REASON):
            if (rotation := run.budget.attempt(lambda: Rotation(weakest))) is None:
                return self._follow(run)
            with run.log.within("in the row space"):
                found = Path(rotation.rotated, factors)._follow(run)
            return rotation.solutions(found, factors, self.stored)

    def _takes_quasi_newton(self, run: Run) -> bool:
        if not (is_named(run.settings.update, QUASI_NEWTON) or pays_on_a_path(self.problem)):
            return False
        return self._suits(lambda _, it: it.update == QUASI_NEWTON, run, self.factors.max())

    def _at(self, factor: float) -> Problem:
        return replace(self.problem, penalty=self.problem.penalty.times(factor))

    def _suits(
        self, test: Callable[[Problem, LoopSettings], bool], run: Run, factor: float
    ) -> bool:
        problem = self._at(factor)
        settings = run.budget.attempt(lambda: resolve(problem, run.settings))
        return settings is not None and test(problem, settings)

    def _solve_in_turn(self, run: Run) -> Solutions:
        """For a loss that is not convex, or a first stage that is not the loop."""
        datafit, x, count = self.problem.linear_model, self.problem.x, len(self.factors)
        table, intercepts = np.empty((count, len(x))), np.empty((count, datafit.width))
        facts, run = np.empty((3, count)), run.on_path()
        used = np.arange(len(x))
        for k, factor in enumerate(self.factors):
            if run.budget.is_overdue:
                found = Solutions(len(x), used, table[:k], intercepts[:k], *facts[:, :k])
                return self._completed(run, found, x.copy(), resumed=k > 0)
            problem = replace(
                self.problem, penalty=self.problem.penalty.times(factor), resumed=k > 0
            )
            review = self.review and partial(self.review, problem)
            outcome = run.solve(problem, review=review)
            table[k], intercepts[k] = x, datafit.b
            facts[:, k] = (
                outcome.objective / problem.scale,
                outcome.gaps[0] / problem.scale,
                outcome.epochs[0],
            )
            if run.progress is not None:
                run.progress(outcome)
        return Solutions(len(x), used, table, intercepts, *facts)

    def _follow(self, run: Run) -> Solutions:
        datafit, factors = self.problem.datafit, self.factors
        record = PathRecord(len(factors), datafit.size, datafit.width)
        # A factor of zero takes the breakpoints away, and calls for another plan.
        ends = [] if factors.all() else (np.flatnonzero(np.diff(factors > 0)) + 1).tolist()
        start = self.problem.x.copy()
        for end in (*ends, len(factors)):
            goes_on = run.budget.attempt(partial(self._follow_to, end, run, record))
            if goes_on is None:
                return self._completed(run, record.solutions(), start, resumed=False)
            if not goes_on:
                break
        return record.solutions()

    def _completed(self, run: Run, found: Solutions, start: Array, resumed: bool) -> Solutions:
        """A path that has been cut off keeps its last point for the other factors."""
        run.skips()  # which records the warning
        problem, count = replace(self.problem, resumed=resumed), len(found.table)
        problem.x[:] = found.point(count - 1) if count else start
        problem.initialise()
        problem.datafit.value()  # which brings the intercepts up to date
        used, ones = problem.x.nonzero()[0], np.ones(len(self.factors) - count)
        intercepts = np.outer(ones, problem.linear_model.b + np.zeros(problem.datafit.width))
        facts = np.nan * ones, np.inf * ones, 0 * ones
        rest = Solutions(found.size, used, np.outer(ones, problem.x[used]), intercepts, *facts)
        return found.followed_by(count, rest)

    def _follow_to(self, end: int, run: Run, record: PathRecord) -> bool:
        ahead = self.factors[record.count : end]
        # What is decided once has to suit the weakest penalty, and constants the strongest.
        penalty = self.problem.penalty.times(ahead.min())
        problem = replace(self.problem, penalty=penalty, resumed=record.count > 0, on_path=True)
        settings = resolve(problem, run.on_path().settings)
        # Unless the user has chosen the method, a solve may start with the last one's Hessian.
        lagging = is_default(problem, run.settings)
        plan = make_plan(problem, settings, self.certifier)
        before, descent, after = plan.around_first_descent()
        state = run.start(problem, plan)
        run_stages(before, state)
        certifier = descent.certifier(problem, settings.tol)
        pauses = self._pauses(problem, run, self.factors[:end])
        penalty.become(ahead.max())
        solver = descent.solver(state, certifier)
        lagging = lagging and problem.datafit.width == 1
        if lagging:
            _prepare_hessians(problem)
        parts = (
            problem,
            solver,
            certifier,
            state.monitor,
            self.guesses.make_predictor(problem, record),
        )
        follower = Follower(*parts, self.factors[:end], pauses, lagging)
        start, place, first = run.log.clock(), len(run.log.entries), record.count
        goes_on = True
        while goes_on and follower.advance():
            goes_on = self._finish_solve(run, state, after, follower)
            if isinstance(certifier, GapCertifier):
                certifier.refinements = 0
        run.log.count_work(follower.block_updates, follower.inner_iterations)
        if follower.block_updates or self.guesses.method is None:
            run.log.note_settings(reported_settings(settings, state.per_epoch))
        seconds, method = run.log.clock() - start, self.guesses.method
        if method is not None:
            seconds -= follower.predictor_seconds
            count = record.count - first
            run.log.add(method, self.guesses.reason, count, follower.predictor_seconds, place)
        if method is None or follower.epochs:
            place += method is not None
            run.log.add(descent.method, descent.reason, follower.epochs, seconds, place)
        return goes_on

    def _finish_solve(
        self, run: Run, state: SolveState, stages: Sequence[Stage], follower: Follower
    ) -> bool:
        """Run the later stages where the follower has paused. Say whether the path goes on."""
        monitor = state.monitor
        if monitor.interrupted:
            return False
        present = replace(state.problem, on_path=False)  # which finds its own weak features
        state = replace(state, problem=present, status=monitor.status, is_cold=False)
        updates, iterations = monitor.block_updates, monitor.inner_iterations
        run_stages(stages, state)
        run.log.count_work(monitor.block_updates - updates, monitor.inner_iterations - iterations)
        if self.certifier and state.status in (Status.STALLED, Status.ILL_CONDITIONED):
            return False
        gap = monitor.certificate.gap
        if self.stored:
            gap += np.sum(storage_gap(present, monitor.certificate.gradient))
        outcome = outcome_of(state, gap)
        if self.review is not None:
            self.review(present, outcome)
        run.outcomes.append(outcome)
        follower.keep(monitor.certificate.objective, gap)
        if run.progress is not None:
            run.progress(outcome)
        return True

    def _pauses(self, problem: Problem, run: Run, factors: Array) -> Array:
        """After which factors there is more to do than the compiled loop does."""
        always = run.progress is not None or problem.penalty.has_unpenalised
        if self.stored and not always:
            columns = problem.linear_model.columns
            always = columns.single or columns.shift is not None
        if always or self.certifier is not None or len(problem.weak_features) < 2:
            return np.full(len(factors), always)
        weak = problem.weak_features * problem.datafit.width
        limits = SURE_PIVOT * problem.datafit.diagonal[weak] / self.problem.penalty.ridge[weak]
        return factors <= np.sort(limits)[-2]


def _prepare_hessians(problem: Problem) -> None:
    """A curved loss needs many Gram matrices. Those of a few sparse columns come from the rows."""
    datafit = problem.datafit.composite
    if datafit is None or datafit.quadratic or not problem.penalty.polyhedral:
        return
    if datafit.matrix.sparse and takes_all(problem.penalty, ()):
        _ = datafit.matrix.rows
