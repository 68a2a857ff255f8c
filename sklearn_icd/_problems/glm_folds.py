"""A generalised linear model on the folds of one matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._engine.base.numerics import slices
from .._engine.drivers.run import Run
from .._typing import Array
from .families import Family
from .folds import Fold, SharedMatrix, fold_weights
from .glm import GLMFit, GLMPath, make_glm_fit
from .penalties import FeaturePenalty
from .scales import scales_of

#: Held-out rows are taken so many at a time that their predictions have this many entries.
_PREDICTIONS = 2**19


@dataclass
class GLMData:
    """The user's data, and the shape of their penalty. The `names` are the features'."""

    family: Family
    X: SharedMatrix
    y: Array
    weights: Array | None
    offset: Array | None
    shape: FeaturePenalty
    intercept: bool
    standardize: bool
    names: Array | None

    def prepare_for_paths(self, ratio: float) -> None:
        """With up to this share of an L1 term."""
        if ratio and self.X.matrix.n_columns > self.X.matrix.n_rows:
            self.X.convert_to_columns()

    def training(self, run: Run, fold: Fold | None) -> tuple[GLMFit, FeaturePenalty]:
        """The loss of a fold's training rows, or of all, and the penalty that goes with it."""
        weights = self.weights if fold is None else fold.training_weights(self.weights, len(self.y))
        shape, matrix = self.shape, self.X.matrix
        if self.standardize:
            shape = shape.standardised(scales_of(matrix, weights, self.intercept))
        sample = self.family.sample(self.y, weights, self.offset)
        return make_glm_fit(run, self.family, matrix, sample, self.intercept, self.names), shape

    def deviances(self, path: GLMPath, rows: Array) -> Array:
        """Each model's mean deviance on some rows."""
        weights, used = fold_weights(self.weights, rows), np.flatnonzero(path.coefs.any(axis=0))
        coefs, sums = path.coefs[:, used].T.astype(np.float64), np.zeros(len(path.coefs))
        for some in slices(len(rows), _PREDICTIONS // len(sums) + 1):
            at = rows[some]
            predictors = (self.X.X[at][:, used] @ coefs + path.intercepts).T
            own = None if weights is None else weights[some]
            offset = None if self.offset is None else self.offset[at]
            sums += self.family.deviances(self.y[at], own, offset, predictors)
        return sums / (len(rows) if weights is None else weights.sum())
