"""The driver. It takes each problem of a fit through its plan, under one budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from copy import copy
from functools import partial
from math import inf, isnan
from time import perf_counter
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from sklearn import config_context, get_config

from ..._typing import Array, MatrixLike
from ..base.budget import Budget
from ..base.log import StageLog
from ..base.resources import thread_count, threads
from ..base.runtime import OutOfTimeError, swap_cut_off
from ..base.status import Status
from ..certificates.certificate import Certificate
from ..certificates.storage import storage_gap
from ..loop.monitor import Monitor
from ..loop.record import single_row
from ..planning.plan import Plan, make_plan
from ..planning.resolve import is_default, leaves_method_open, resolve
from ..planning.settings import (
    FrozenSettings,
    Settings,
    check_settings,
    lists_variables,
    seeded,
)
from ..presolve.data import Presolved, Structure
from ..problem import Problem
from ..stages.base import DirectSolve, MakeCertifier, SolveState, Stage
from .outcome import Outcome, null_objective, out_of_time, outcome_of, reported_settings

T = TypeVar("T")

_CUT_OFF = out_of_time("a step was under way, or before one could begin")


class Reformulation(NamedTuple):
    """Another way to pose the same model. It is solved instead if the first ends in `after`."""

    reason: str
    after: tuple[Status, ...]
    solve: Callable[[], Outcome]


class PathListener(Protocol):
    """Is told of each solve of a path."""

    def __call__(self, outcome: Outcome) -> None: ...

    def go_back_to(self, count: int) -> None:
        """The solves after so many are made again."""


def run_stages(stages: Sequence[Stage], state: SolveState) -> SolveState:
    """Run each stage that the status calls for, and record those that have done something."""
    log = state.log
    has_recorded = state.status != Status.UNSOLVED or log.has_direct_method
    for stage in stages:
        if state.status not in stage.after or state.monitor.interrupted:
            continue
        start, place = log.clock(), len(log.entries)
        if state.monitor.budget.deadline < inf:
            last = None if state.status == Status.UNSOLVED else state.monitor.certificate
            state.monitor.save_point(inf if last is None else last.gap)
        try:
            result = stage.run(state)
        except OutOfTimeError:
            log.add(stage.method, stage.reason, 0, log.clock() - start, place)
            raise
        if result is None:
            continue
        state.status = result.status
        if result.n_iter or not has_recorded:
            has_recorded = True
            log.add(stage.method, stage.reason, result.n_iter, log.clock() - start, place)
    return state


class Run:
    """Solves the problems of one fit with one set of settings, and keeps their outcomes."""

    def __init__(self, settings: Settings) -> None:
        check_settings(settings)
        self.settings = seeded(settings)
        self.budget = Budget(settings.max_time)
        self.log = StageLog()
        self.outcomes: list[Outcome] = []
        #: The warnings of the solves that only led up to these, such as cross-validation's.
        self.other_messages: list[str] = []
        #: Is called with this run after each certificate, and may return True to stop it.
        self.observer: Callable[..., bool] | None = None
        #: Brings the model that an observer sees up to date with the problem being solved.
        self.refresh_model: Callable[[], None] = lambda: None
        self.progress: PathListener | None = None
        #: Whether the models of a path are handed out, and so rounded to X's dtype.
        self.stores = False
        #: The target that each of the outcomes' gaps is of, unless they are in order.
        self.order: Array | None = None

    def threads(self, size: float) -> AbstractContextManager[None]:
        """The context in which to solve problems whose passes have this cost."""
        return threads(self.settings.n_jobs, size)

    def presolve(
        self, X: MatrixLike, y: Array, weights: Array | None, structure: Structure
    ) -> Presolved:
        """The data with the reductions that the model's `structure` allows, and that pay."""
        return Presolved(X, y, weights, structure, not lists_variables(self.settings), self.log)

    def solve(
        self,
        problem: Problem,
        certifier: MakeCertifier | None = None,
        *,
        direct: DirectSolve | None = None,
        review: Callable[[Outcome], None] | None = None,
        otherwise: Reformulation | None = None,
    ) -> Outcome:
        """Minimise a presolved problem in place: plan, run the stages, and certify.

        `review` checks the outcome against the user's own problem, and may widen its gap or fail
        it. See `make_plan` for `certifier` and `direct`.
        """

        def plan_for_it() -> Plan:
            resolved = resolve(problem, self.settings)
            return make_plan(problem, resolved, certifier, direct)

        plan = self.budget.attempt(plan_for_it)
        if plan is None:
            outcome, certificate = self._cut_off(problem), None
        else:
            outcome, certificate = self._follow(problem, plan)
        if review is not None:
            review(outcome)
        has_floor = certificate is not None and (outcome.rounding or certificate.measure is None)
        if plan is not None and has_floor and outcome.converged:
            outcome.null_objective = null_objective(problem, outcome, plan.rounds_point)
        if otherwise is not None and outcome.status in otherwise.after:
            with self.log.within(otherwise.reason):
                return otherwise.solve()
        self.outcomes.append(outcome)
        return outcome

    def _follow(self, problem: Problem, plan: Plan) -> tuple[Outcome, Certificate | None]:
        state = self.start(problem, plan)
        has_ended = self.budget.attempt(partial(run_stages, plan.stages, state))
        monitor = state.monitor
        self.log.count_work(monitor.block_updates, monitor.inner_iterations)
        has_only_certified = not (monitor.block_updates or monitor.inner_iterations)
        if not (has_only_certified and (self.log.has_direct_method or self.log.settings)):
            self.log.note_settings(reported_settings(plan.settings, state.per_epoch))
        if not has_ended:
            gap = problem.scale * monitor.roll_back()
            if len(monitor.rows):  # no step comes before the first certificate
                problem.resumed = False
                if (intercepts := monitor.saved_intercepts) is not None:
                    problem.composite.b = intercepts
            outcome = self._cut_off(problem)
            outcome.settings, count = plan.settings, len(outcome.gaps)
            outcome.gaps, outcome.epochs = [gap] * count, [monitor.epochs] * count
            outcome.rows = monitor.rows if len(monitor.rows) else outcome.rows
            return outcome, None
        return self.certify(state, plan.rounds_point), monitor.certificate

    def _cut_off(self, problem: Problem) -> Outcome:
        """Leave the problem at a feasible point, with its intercept, but without a certificate."""
        if problem.dual and not problem.is_linear_dual:  # a kernel's gradient takes too long
            problem.x[:] = problem.penalty.feasible(problem.x)
        else:
            problem.initialise()
            problem.datafit.value()
        return self._unsolved(problem.datafit.n_targets)

    def _unsolved(self, n_targets: int) -> Outcome:
        rows = single_row(self.budget.elapsed, np.nan, inf)
        gaps, epochs = [inf] * n_targets, [0] * n_targets
        return Outcome(self.settings, Status.OUT_OF_TIME, gaps, epochs, rows, _CUT_OFF)

    def skips(self, n_targets: int = 1) -> bool:
        """Whether there is no time for the next problem, which is then recorded as unsolved."""
        if is_overdue := self.budget.is_overdue:
            self.outcomes.append(self._unsolved(n_targets))
        return is_overdue

    def attempt(self, task: str, work: Callable[[], T]) -> T | None:
        """`Budget.attempt` for work other than a solve, with a warning if it is cut off."""
        result = self.budget.attempt(work)
        if result is None:
            self.other_messages.append(out_of_time(task))
        return result

    def start(self, problem: Problem, plan: Plan) -> SolveState:
        observer = None if self.observer is None else partial(self.observer, self)
        monitor = Monitor(problem, plan.settings, self.budget, observer)
        return SolveState(problem, plan.settings, monitor, self.log, run_stages)

    def certify(self, state: SolveState, rounds_point: bool) -> Outcome:
        """The outcome with the gap of the last certificate, for the point as it will be stored."""
        if (last := state.monitor.certificate) is None:  # a direct method has had no memory
            return Outcome(self.settings, state.status, [np.nan], [0], self._empty_history())
        gap = last.gap if last.gaps is None else last.gaps
        if not rounds_point:
            return outcome_of(state, gap)
        rounding = storage_gap(state.problem, last.gradient)
        outcome = outcome_of(state, gap + rounding)
        outcome.unrounded_gap = state.problem.scale * last.gap
        if isnan(last.gap):
            outcome.rounding = state.problem.scale * float(np.add.reduce(rounding, None))
        return outcome

    def storage_dtype(self, dtype: np.dtype) -> np.dtype:
        """That of X, unless rounding to float32 would spoil a model that has no gap.

        Unpenalised columns that depend on each other but for rounding get huge coefficients.
        """
        unsure = (each for each in self.outcomes if each.rounding and dtype == np.float32)
        if all(each.is_within_floor(self.settings.tol, True) for each in unsure):
            return dtype
        for each in self.outcomes:
            each.rounding = 0.0
        return np.dtype(np.float64)

    def nothing_to_solve(self) -> Outcome:
        """Record a problem without variables."""
        outcome = Outcome(self.settings, Status.CONVERGED, [0.0], [0], self._empty_history())
        self.outcomes.append(outcome)
        return outcome

    def _empty_history(self) -> Array:
        return single_row(self.budget.elapsed, 0.0, 0.0)

    def aside(self, purpose: str, time_share: float = 1.0, **changes: object) -> Self:
        """A run for solves that only lead up to this one's, which then takes over its log.

        It has these changes to the settings, and ends after this share of the time.
        """
        run = self._fork()
        run.settings = FrozenSettings(self.settings, **changes)
        run.budget = self.budget.portion(time_share)
        run.log.context += f"{purpose}: "
        return run

    def on_path(self) -> Self:
        """This run, for the solves of a path: `verbose` prints one level less of those."""
        run = copy(self)
        run.settings = FrozenSettings(self.settings, verbose=max(self.settings.verbose - 1, 0))
        return run

    def take_over(self, aside: Self) -> None:
        """Its log and its warnings."""
        self.log.extend(aside.log)
        self.other_messages += aside.messages

    def solve_auxiliary(
        self, purpose: str, problem: Problem, certifier: MakeCertifier | None, **settings: object
    ) -> Outcome:
        """A problem that the user's settings do not speak of, by the defaults and `settings`."""
        run = self.aside(purpose, **vars(FrozenSettings(Settings(), **settings)))
        outcome = run.solve(problem, certifier)
        run.log.settings.clear()
        self.log.extend(run.log)
        return outcome

    def _fork(self) -> Self:
        run = copy(self)
        run.outcomes, run.other_messages = [], []
        run.log, run.observer = StageLog(self.log.context), None
        return run

    def each(self, task: Callable[[Self, int], T], items: range, most: int) -> list[T]:
        """`task(run, item)` for each item, on up to `most` threads, with outcomes in order."""
        workers = min(thread_count(), len(items), most)
        if workers < 2 or self.is_watched:
            return [task(self, item) for item in items]
        config = get_config()  # each thread has its own
        swap_cut_off(cut_off := swap_cut_off(inf))

        def work(item: int) -> tuple[T, Self]:
            run = self._fork()
            swap_cut_off(cut_off)
            with threads(1, np.inf), config_context(**config):
                result = task(run, item)
            run.refresh_model = self.refresh_model  # its own would keep the problem in memory
            return result, run

        pool, start = ThreadPoolExecutor(workers), perf_counter()
        try:
            done = list(pool.map(work, items))
        except OutOfTimeError:
            pool.shutdown(cancel_futures=True)  # the fit goes on, so the other threads must end
            raise
        except BaseException:
            self.budget.cancel()
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        for _, run in done:
            self.outcomes += run.outcomes
            self.other_messages += run.other_messages
        self.log.extend_parallel([run.log for _, run in done], perf_counter() - start)
        return [result for result, _ in done]

    def solve_each(self, task: Callable[[Self, int], object], count: int, most: int) -> None:
        """`each`, for tasks that solve one problem. Those that there is no time for are skipped."""
        self.each(lambda run, k: run.skips() or task(run, k), range(count), most)

    def may_replace_descent(self, problem: Problem) -> bool:
        """Whether a formula, such as the homotopy, may do the work of block descent."""
        return self.settings.fallback and is_default(problem, self.settings)

    @property
    def leaves_method_open(self) -> bool:
        """The same before there is a problem to resolve the settings for."""
        return leaves_method_open(self.settings)

    @property
    def is_watched(self) -> bool:
        """Whether each certificate is printed, or shown to a callback."""
        return bool(self.settings.verbose) or self.observer is not None

    @property
    def gaps(self) -> Array:
        return self._by_target([outcome.gaps for outcome in self.outcomes])

    @property
    def epochs(self) -> Array:
        return self._by_target([outcome.epochs for outcome in self.outcomes])

    def _by_target(self, parts: Sequence[Sequence[float] | Array]) -> Array:
        values = np.array(parts[0]) if len(parts) == 1 else np.concatenate(parts or [[]])
        return values if self.order is None else values[self.order.argsort()]

    @property
    def messages(self) -> list[str]:
        """What the user is to be warned of."""
        own = [outcome.message for outcome in self.outcomes if outcome.message]
        return own + self.other_messages
