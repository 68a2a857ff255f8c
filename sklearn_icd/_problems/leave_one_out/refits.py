"""Fits without the rows on which approximate leave-one-out fails."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._engine.base.cost_model import CALL_COST
from ..._engine.drivers.run import Run
from ..._engine.matrices import Matrix
from ..._typing import Array
from ..folds import Fold

#: The rows are left out one at a time while a pass for each row and model costs no more than this.
#: Beyond that they share folds, of which there are so many at least.
_AFFORDABLE, _FEWEST_FOLDS = 4e9, 10
_PURPOSE = "without the rows where the approximation fails"

#: From a run, a fold's number and some models' numbers: the raw predictions by test row and model.
Refit: TypeAlias = Callable[[Run, int, Array], Array]


class Refits:
    """`fails` says by row and model where a refit is needed. It has some `rows` of the `matrix`."""

    def __init__(self, rows: Array, fails: Array, matrix: Matrix) -> None:
        self.fails, places = fails, np.flatnonzero(fails.any(axis=1))
        path_cost = max(fails.any(axis=0).sum(), 1) * (matrix.cost + CALL_COST)
        count = min(len(places), max(int(_AFFORDABLE / path_cost), _FEWEST_FOLDS))
        self.places = [places[k::count] for k in range(count)]
        self.folds = [Fold(None, rows[some]) for some in self.places]

    def correct(self, run: Run, refit: Refit, predictions: Array) -> None:
        """Overwrite the `predictions` that have failed."""
        aside = run.aside(_PURPOSE, verbose=0)
        aside.progress = None
        for k, places in enumerate(self.places):
            models = np.flatnonzero(self.fails[places].any(axis=0))
            cells = np.ix_(places, models)
            predictions[cells] = np.where(
                self.fails[cells], refit(aside, k, models), predictions[cells]
            )
        run.log.extend(aside.log)
        run.other_messages += aside.messages
