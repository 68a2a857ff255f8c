"""One call of `fit`: it solves the estimator's problems and sums them up."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass
from operator import attrgetter
from time import perf_counter
from typing import TypeAlias, TypeVar

import numpy as np
from sklearn import config_context, get_config
from sklearn.exceptions import ConvergenceWarning

from ..._dask.partitions import check_passes, plan_for_passes
from ..._fitting.callbacks import Callbacks
from ..._fitting.progress import Progress
from ..._typing import Array, Attributes, Blocks, Keywords
from ..base.resources import thread_count, threads
from ..certificates.base import Certifier
from ..loop.assemble import minimise
from ..loop.monitor import Monitor
from ..loop.record import as_history, inexactness
from ..loop.settings import Plan
from ..planning.resolve import METHOD, resolve
from ..planning.settings import Settings, check_settings, copy_settings, seeded
from ..problem import Problem
from ..stages.primal import minimise_primal, storage_cost

T = TypeVar("T")
#: From a problem and `tol`.
MakeCertifier: TypeAlias = Callable[[Problem, float], Certifier]
_REPORTED = (*METHOD, "check_every")
_reported_values = attrgetter(*_REPORTED)


@dataclass
class Outcome:
    """What is kept of one problem's solve. Lists have one entry for each target."""

    #: The request itself, if there was nothing to solve.
    plan: Plan | Settings
    gaps: list[float]
    epochs: list[int]
    converged: bool
    rows: Array
    complaint: str | None
    #: Whether it has not converged, and more iterations would not help.
    stalled: bool = False
    #: What has kept block updates from the tolerance that the user set.
    inexactness: str | None = None

    def fail(self, complaint: str) -> None:
        """Overrule the certificate."""
        self.converged, self.complaint = False, complaint

    def widen(self, gap: float) -> None:
        """Report this gap for a single target, if it is the larger."""
        self.gaps = [max(self.gaps[0], gap)]


class Run:
    """Solves problems with one estimator's settings."""

    def __init__(self, settings: Settings, callbacks: Callbacks | None = None) -> None:
        check_settings(settings)
        self.settings, self.callbacks, self.started = seeded(settings), callbacks, perf_counter()
        #: Its entry is set to stop the solves of other threads.
        self._abandoned = np.zeros(1)
        self.outcomes: list[Outcome] = []
        #: Those of the solves that only led up to these, such as cross-validation's.
        self.other_complaints: list[str] = []
        #: The model's own metadata, and what is routed to the splitter and the scorer.
        self.metadata: Keywords = {}
        self.feature_names: Array | None = None
        #: Fitted attributes that are known before anything is solved.
        self.known: Attributes = {}
        #: Builds the fitted attributes from the work so far, for callbacks that want a model.
        self.model_so_far: Callable[[], Attributes] = dict
        #: Whether that is a whole model, which can predict.
        self.has_whole_model = True
        #: Brings what `model_so_far` reads up to date with the problem that is being solved.
        self.refresh_model: Callable[[], None] = lambda: None
        #: Who hears of each solve of a path.
        self.progress: Progress | None = None
        #: Whether the models of a path are handed out, and so rounded to X's dtype.
        self.stores = False

    @property
    def abandoned(self) -> bool:
        """Whether another thread has failed, so that no result is wanted."""
        return bool(self._abandoned[0])

    def is_late(self) -> bool:
        """Whether `max_time` is up."""
        return perf_counter() - self.started > (self.settings.max_time or np.inf)

    def aside(self, max_time: float | None) -> Run:
        """For solves that only lead up to this run's. Its clock is this one's."""
        run = copy(self)
        run.settings, run.callbacks, run.outcomes = copy_settings(self.settings), None, []
        run.settings.max_time, run.other_complaints = max_time, []
        return run

    def plan(self, problem: Problem) -> Plan:
        """The settings for a problem."""
        if problem.datafit.in_memory:
            return resolve(problem, self.settings)
        plan_for_passes(problem, self.settings)
        check_passes(problem, plan := resolve(problem, self.settings))
        return plan

    def solve(
        self,
        problem: Problem,
        plan: Plan | None = None,
        certifier: MakeCertifier | None = None,
    ) -> Outcome:
        """Minimise the problem in place. Without a `certifier`, it is a loss of A x."""
        plan = plan or self.plan(problem)
        monitor = self.monitor(problem, plan)
        if certifier is None:
            minimise_primal(problem, plan, monitor)
        else:
            minimise(problem, plan, certifier(problem, plan.tol), monitor)
        last = monitor.certificate
        found = last.gap if last.gaps is None else last.gaps
        if certifier is None:
            found = found + storage_cost(problem, last.gradient)
        return self.record(problem, plan, monitor, found)

    def monitor(self, problem: Problem, plan: Plan) -> Monitor:
        observer = self._observe if self.callbacks and self.callbacks.listening else None
        return Monitor(problem, plan, self.started, observer, abandoned=self._abandoned)

    def record(self, problem: Problem, plan: Plan, monitor: Monitor, gap: Array | float) -> Outcome:
        """Keep the outcome of a solve. `gap` is the engine's, for each target."""
        found = problem.scale * gap
        gaps = found.tolist() if isinstance(found, np.ndarray) else [float(found)]
        epochs = [monitor.epochs] * len(gaps)
        outcome = Outcome(
            plan if plan.check_every else plan._replace(check_every=monitor.check_every),
            gaps,
            epochs,
            monitor.converged,
            monitor.rows,
            monitor.complaint(),
            stalled=monitor.stalled and not monitor.converged,
            inexactness=inexactness(monitor, plan),
        )
        self.outcomes.append(outcome)
        return outcome

    def nothing_to_solve(self) -> None:
        """Record a problem without variables."""
        rows = np.array([[perf_counter() - self.started, 0, 0, 0, 0, 0]])
        self.outcomes.append(Outcome(self.settings, [0.0], [0], True, rows, None))

    def with_blocks(self, blocks: Blocks) -> Attributes:
        """`solver_params_` with the user's own blocks, where a problem saw only part of them."""
        if isinstance(blocks, str):
            return {}
        return {"solver_params_": self._parameters() | {"blocks": blocks}}

    def each(self, task: Callable[[Run, int], T], items: range, most: int) -> list[T]:
        """`task(run, item)` for each item, on up to `most` threads, with outcomes in order."""
        workers = min(thread_count(), len(items), most)
        if workers < 2 or self.settings.verbose or (self.callbacks and self.callbacks.listening):
            return [task(self, item) for item in items]
        config = get_config()  # each thread has its own

        def work(item: int) -> tuple[T, list[Outcome]]:
            run = copy(self)
            run.outcomes, run.callbacks = [], None
            with threads(1, np.inf), config_context(**config):
                return task(run, item), run.outcomes

        pool = ThreadPoolExecutor(workers)
        try:
            done = list(pool.map(work, items))
        except BaseException:
            self._abandoned[0] = 1  # the others stop at their next certificate
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        self.outcomes += [outcome for _, outcomes in done for outcome in outcomes]
        return [result for result, _ in done]

    def _observe(self) -> bool:
        model = self._attributes if self.has_whole_model else None
        return self.callbacks is not None and self.callbacks.check(model)

    def _attributes(self) -> Attributes:
        self.refresh_model()
        return self.known | self.model_so_far()

    @property
    def gaps(self) -> Array:
        return np.array([gap for outcome in self.outcomes for gap in outcome.gaps])

    @property
    def epochs(self) -> Array:
        return np.array([count for outcome in self.outcomes for count in outcome.epochs])

    @property
    def solver_name(self) -> str:
        """What `solver_` reports: the inner solver, or the update if that needs none."""
        plan = self.outcomes[0].plan
        return plan.inner_solver or plan.update

    @property
    def has_stalled(self) -> bool:
        return any(outcome.stalled for outcome in self.outcomes)

    @property
    def complaints(self) -> list[str]:
        """Why problems have not converged."""
        return [o.complaint for o in self.outcomes if o.complaint] + self.other_complaints

    def warn(self, name: str) -> None:
        """Warn once if any problem has not converged, and once if any update was too inexact."""
        if complaints := self.complaints:
            count = f" on {len(complaints)} problems" * (len(complaints) > 1)
            warnings.warn(f"{name} did not converge{count}. {complaints[0]}", ConvergenceWarning, 4)
        if remark := next((o.inexactness for o in self.outcomes if o.inexactness), None):
            warnings.warn(f"In {name}, {remark}", ConvergenceWarning, 4)

    def report(self) -> Attributes:
        """The fitted attributes that all estimators have."""
        history, gaps = self._history(), self.gaps
        converged = all(outcome.converged for outcome in self.outcomes)
        return {
            "dual_gap_": float(gaps[0]) if len(gaps) == 1 else gaps,
            "converged_": converged and not self.other_complaints,
            "n_block_updates_": int(history["block_updates"][-1]),
            "n_inner_iter_": int(history["inner_iterations"][-1]),
            "solver_params_": self._parameters(),
            "history_": history,
        }

    def _parameters(self) -> dict[str, object]:
        plan = self.outcomes[0].plan
        parameters = dict(zip(_REPORTED, _reported_values(plan), strict=True))
        if plan.random_state is not None:
            parameters["random_state"] = plan.random_state
        return parameters

    def _history(self) -> dict[str, Array]:
        """That of the sum of the problems, as if solved in turn: the others wait or are done."""
        if len(self.outcomes) == 1:
            return as_history(self.outcomes[0].rows)
        tables = [outcome.rows for outcome in self.outcomes]
        rows, lengths = np.concatenate(tables), np.array([len(table) for table in tables])
        ends = lengths.cumsum()
        firsts, lasts = rows[ends - lengths], rows[ends - 1]
        others = np.zeros(firsts.shape)
        others[:-1] += firsts[:0:-1].cumsum(axis=0)[::-1]
        others[1:] += lasts[:-1].cumsum(axis=0)
        merged = rows + others.repeat(lengths, axis=0)
        merged[:, 0] = np.maximum.accumulate(rows[:, 0])
        return as_history(np.delete(merged, ends[:-1], axis=0))
