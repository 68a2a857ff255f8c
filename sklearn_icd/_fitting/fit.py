"""One call of `fit`, as scikit-learn sees it: callbacks, warnings and the solver's attributes."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from operator import attrgetter
from typing import Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.drivers.run import Run
from .._engine.loop.record import as_history
from .._engine.planning.resolve import METHOD
from .._engine.planning.settings import SETTING_NAMES, Settings
from .._typing import Array, Attributes, Keywords
from .callbacks import Callbacks

_REPORTED = (*METHOD, "check_every")
_reported_values = attrgetter(*_REPORTED)


class FitRun(Run):
    """The engine's run, with what the estimator and its callbacks need beside it."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.callbacks: Callbacks | None = None
        #: The model's own metadata, and what is routed to the splitter and the scorer.
        self.metadata: Keywords = {}
        self.feature_names: Array | None = None
        #: Fitted attributes that are known before anything is solved.
        self.known: Attributes = {}
        #: Builds the fitted attributes from the work so far, for callbacks that want a model.
        self.model_so_far: Callable[[], Attributes] = dict
        #: Whether that is a whole model, which can predict.
        self.has_whole_model = True

    @classmethod
    def of_path(cls, name: str, settings: Keywords) -> Self:
        """For a function that hands out a path's models."""
        if unknown := set(settings) - set(SETTING_NAMES):
            raise ValueError(f"{name} got unexpected parameters {sorted(unknown)}.")
        run = cls(Settings(**settings))
        run.stores = True
        return run

    def report_to(self, callbacks: Callbacks) -> None:
        self.callbacks = callbacks
        self.observer = FitRun._observe if callbacks.listening else None

    def _observe(self) -> bool:
        model = self._attributes if self.has_whole_model else None
        return self.callbacks is not None and self.callbacks.check(model)

    def _attributes(self) -> Attributes:
        self.refresh_model()
        return self.known | self.model_so_far()

    @property
    def solver_name(self) -> str:
        """What `solver_` reports: the inner solver, or the update if that needs none."""
        used = self.outcomes[0].settings
        return used.inner_solver or used.update

    def warn(self, name: str) -> None:
        """Warn once if any problem has not converged, and once if any update was too inexact."""
        if messages := self.messages:
            count = f" on {len(messages)} problems" * (len(messages) > 1)
            warnings.warn(f"{name} did not converge{count}. {messages[0]}", ConvergenceWarning, 4)
        if remark := next((o.inexactness for o in self.outcomes if o.inexactness), None):
            warnings.warn(f"In {name}, {remark}", ConvergenceWarning, 4)

    def report(self) -> Attributes:
        """The fitted attributes that all estimators have."""
        history, gaps = self._history(), self.gaps
        converged = all(outcome.converged for outcome in self.outcomes)
        return {
            "dual_gap_": float(gaps[0]) if len(gaps) == 1 else gaps,
            "converged_": converged and not self.other_messages,
            "n_block_updates_": int(history["block_updates"][-1]),
            "n_inner_iter_": int(history["inner_iterations"][-1]),
            "solver_params_": self._parameters(),
            "stages_": self.log.as_dicts(),
            "history_": history,
        }

    def _parameters(self) -> dict[str, object]:
        used = self.outcomes[0].settings
        parameters = dict(zip(_REPORTED, _reported_values(used), strict=True))
        if not isinstance(self.settings.blocks, str):  # a problem may have seen only a part of them
            parameters["blocks"] = self.settings.blocks
        if used.random_state is not None:
            parameters["random_state"] = used.random_state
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
