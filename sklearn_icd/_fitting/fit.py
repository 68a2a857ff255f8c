"""One call of `fit`, as scikit-learn sees it: callbacks, warnings and the solver's attributes."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._arguments import is_named
from .._engine.base.log import MIXED, Method
from .._engine.drivers.run import Run
from .._engine.loop.record import as_history
from .._engine.planning.resolve import METHOD
from .._engine.planning.settings import SETTING_NAMES, Settings
from .._typing import Array, Attributes, Keywords
from .callbacks import Callbacks

_PRESOLVE = "checking the input, building and planning the problems, and storing the model"
_UNUSED: dict[str, object] = dict.fromkeys((*METHOD, "check_every"), MIXED)
_STAGE_LINE: str = "stage {method}  n_iter {n_iter}  {seconds:.3f} s  ({reason})"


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
        return used.inner_solver or used.update or "auto"

    def warn(self, name: str) -> None:
        """Warn once if any problem has not converged, and once if any update was too inexact."""
        if messages := self.messages:
            count = f" on {len(messages)} problems" * (len(messages) > 1)
            warnings.warn(f"{name} did not converge{count}. {messages[0]}", ConvergenceWarning, 4)
        if remark := next((o.inexactness for o in self.outcomes if o.inexactness), None):
            warnings.warn(f"In {name}, {remark}", ConvergenceWarning, 4)

    def report(self) -> Attributes:
        """The fitted attributes that all estimators have."""
        history, gaps, log = self._history(), self.gaps, self.log
        # The counts begin with the work that has led up to the model, as the time does.
        for name in "block_updates", "inner_iterations":
            if earlier := getattr(log, name) - history[name].item(-1):
                history[name] += earlier
        converged = all(outcome.converged for outcome in self.outcomes)
        return {
            "dual_gap_": float(gaps[0]) if len(gaps) == 1 else gaps,
            "converged_": converged and not self.other_messages,
            "n_block_updates_": log.block_updates,
            "n_inner_iter_": log.inner_iterations,
            "solver_params_": self._parameters(),
            "stages_": self.stages(),
            "history_": history,
        }

    def stages(self) -> list[dict[str, object]]:
        """Once the work is done. Under `verbose` they are printed too."""
        self.log.add(Method.PRESOLVE, _PRESOLVE, 1, self.budget.elapsed - self.log.seconds, 0)
        stages = self.log.as_dicts()
        for stage in stages if self.settings.verbose else ():
            print(_STAGE_LINE.format_map(stage), flush=True)
        return stages

    def _parameters(self) -> dict[str, object]:
        """Where the loops have used no value, or several, it is the user's own or None."""
        used = self.log.settings
        parameters = _UNUSED | used
        # A problem may have seen only a part of the user's own blocks.
        if not isinstance(self.settings.blocks, str | None):
            parameters["blocks"] = MIXED
        for name in [name for name, value in parameters.items() if value is MIXED]:
            given = getattr(self.settings, name, None)
            parameters[name] = None if is_named(given, "auto") else given
        if used.get("dual") is MIXED:
            parameters["dual"] = "auto"
        if used.get("preconditioner") is MIXED and parameters["inner_solver"] is not None:
            parameters["preconditioner"] = self.settings.preconditioner  # None would mean none
        if self.settings.random_state is not None:
            parameters["random_state"] = self.settings.random_state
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
