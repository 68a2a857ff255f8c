"""Fits without the rows on which approximate leave-one-out fails."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil
from typing import TypeAlias

import numpy as np

from ..._engine.drivers.run import Run
from ..._engine.matrices import Matrix
from ..._typing import Array
from ..folds import Fold

#: The rows are left out one at a time while a pass for each row and model costs no more than this.
#: Beyond that they share folds, each with up to this share of all rows.
_AFFORDABLE, _FOLD_SHARE = 4e9, 0.05
#: A solve takes more passes on more rows, which a support may grow to.
_ROW_COST = 2e3
#: A refit only has to beat the approximation.
_TOL = 1e-5
_PURPOSE = "without the rows where the approximation fails"

#: From a run, a fold's number and some models' numbers: the raw predictions by test row and model.
Refit: TypeAlias = Callable[[Run, int, Array], Array]


class Refits:
    """`fails` says by row and model where a refit is needed. It has some `rows` of the `matrix`."""

    def __init__(self, rows: Array, fails: Array, matrix: Matrix) -> None:
        self.fails, places = fails, np.flatnonzero(fails.any(axis=1))
        path_cost = max(fails.any(axis=0).sum(), 1) * (matrix.cost + _ROW_COST * matrix.n_rows)
        fewest = ceil(len(places) / (_FOLD_SHARE * matrix.n_rows))
        count = min(len(places), max(int(_AFFORDABLE / path_cost), fewest))
        self.places = [places[k::count] for k in range(count)]
        self.folds = [Fold(None, rows[some]) for some in self.places]

    def correct(self, run: Run, refit: Refit, predictions: Array) -> None:
        """Overwrite the `predictions` that have failed."""
        aside = run.aside(_PURPOSE, tol=max(run.settings.tol, _TOL), verbose=0)
        aside.progress = None
        for k, places in enumerate(self.places):
            models = np.flatnonzero(self.fails[places].any(axis=0))
            cells = np.ix_(places, models)
            predictions[cells] = np.where(
                self.fails[cells], refit(aside, k, models), predictions[cells]
            )
        run.take_over(aside)
