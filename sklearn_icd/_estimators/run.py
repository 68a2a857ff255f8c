"""One call of `fit`: it solves the estimator's problems and sums them up."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.certificate import Certifier, GapCertifier
from .._engine.loop import minimise
from .._engine.monitor import Monitor, as_history
from .._engine.plan import INNER, resolve
from .._engine.problem import Problem
from .._engine.settings import Settings, check_settings
from .._typing import Array
from .callbacks import Callbacks

_REPORTED = ("selection", "blocks", "block_size", "update", "step", *INNER, "check_every")


@dataclass
class Outcome:
    """What is kept of one problem's solve. Arrays have one entry per copy."""

    plan: Settings
    gaps: Array
    epochs: Array
    converged: bool
    rows: list[tuple[float, ...]]
    complaint: str | None


class Run:
    """Solves problems with one estimator's settings."""

    def __init__(self, settings: Settings, callbacks: Callbacks | None = None) -> None:
        check_settings(settings)
        self.settings, self.callbacks, self.started = settings, callbacks, perf_counter()
        self.outcomes: list[Outcome] = []
        self.feature_names: Array | None = None
        #: Fitted attributes that are known before anything is solved.
        self.known: dict[str, Any] = {}
        #: Builds the fitted attributes from the work so far, for callbacks that want a model.
        self.model_so_far: Callable[[], dict[str, Any]] = dict

    def plan(self, problem: Problem) -> Settings:
        """The settings for a problem. Later ones reuse the first one's seed."""
        plan = resolve(problem, self.settings)
        if self.outcomes and self.outcomes[0].plan.random_state is not None:
            plan.random_state = self.outcomes[0].plan.random_state
        return plan

    def solve(
        self,
        problem: Problem,
        plan: Settings | None = None,
        certifier: Callable[[Problem, float], Certifier] = GapCertifier,
    ) -> Outcome:
        """Minimise the problem in place."""
        plan = plan or self.plan(problem)
        monitor = Monitor(problem, plan, self.started, self._observe)
        minimise(problem, plan, certifier(problem, plan.tol), monitor)
        gaps = problem.scale * monitor.certificate.gap
        complaint = None if monitor.converged or monitor.interrupted else monitor.complaint()
        epochs = np.full(len(gaps), monitor.epochs)
        self.outcomes.append(Outcome(plan, gaps, epochs, monitor.converged, monitor.rows, complaint))
        return self.outcomes[-1]

    def _observe(self) -> bool:
        callbacks = self.callbacks
        return callbacks is not None and callbacks.check(lambda: self.known | self.model_so_far())

    @property
    def gaps(self) -> Array:
        return np.concatenate([outcome.gaps for outcome in self.outcomes])

    @property
    def epochs(self) -> Array:
        return np.concatenate([outcome.epochs for outcome in self.outcomes])

    def warn(self, name: str) -> None:
        """Warn once if any problem has not converged."""
        complaints = [outcome.complaint for outcome in self.outcomes if outcome.complaint]
        if complaints:
            count = f" on {len(complaints)} of {len(self.outcomes)} problems" * (len(self.outcomes) > 1)
            warnings.warn(f"{name} did not converge{count}. {complaints[0]}", ConvergenceWarning, 4)

    def report(self) -> dict[str, Any]:
        """The fitted attributes that all estimators have."""
        plan, history, gaps = self.outcomes[0].plan, self._history(), self.gaps
        parameters = {name: getattr(plan, name) for name in _REPORTED}
        if plan.random_state is not None:
            parameters["random_state"] = plan.random_state
        return {
            "dual_gap_": float(gaps[0]) if len(gaps) == 1 else gaps,
            "converged_": all(outcome.converged for outcome in self.outcomes),
            "n_block_updates_": int(history["block_updates"][-1]),
            "n_inner_iter_": int(history["inner_iterations"][-1]),
            "solver_params_": parameters,
            "history_": history,
        }

    def _history(self) -> dict[str, Array]:
        """That of the sum of the problems, as if solved in turn: the others wait or are done."""
        tables = [np.array(outcome.rows) for outcome in self.outcomes]
        others, merged, time = sum(table[0] for table in tables), [], 0.0
        for index, table in enumerate(tables):
            others = others - table[0]
            rows = (table + others)[index > 0 :]
            rows[:, 0] = np.maximum(table[index > 0 :, 0], time)
            others, time = others + table[-1], max(time, table[-1, 0])
            merged.append(rows)
        return as_history(np.concatenate(merged))
