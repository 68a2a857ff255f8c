"""The standard deviations of X's columns, for a penalty that applies as if they were 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._dask.partitions import Partitions, Training
from .._engine.base.numerics import CONSTANT_SPREAD
from .._engine.datafits import Design
from .._engine.matrices import Matrix
from .._typing import Array

#: A ridge that leaves a coefficient nothing.
_PROHIBITIVE = 1e100


class Scales(NamedTuple):
    #: They are 1 for the constant columns.
    deviations: Array
    #: The constant columns whose coefficient has to be held at zero. The others stay there, since
    #: centring leaves nothing of them.
    held: Array

    @classmethod
    def of_moments(cls, means: Array, variances: Array, intercept: bool) -> Scales:
        deviations = np.sqrt(variances)
        is_constant = deviations <= CONSTANT_SPREAD * np.abs(means)
        is_felt = deviations > 0 if intercept else means != 0
        deviations[is_constant] = 1
        return cls(deviations, is_constant & is_felt)

    def take(self, columns: Array | None) -> Scales:
        return self if columns is None else Scales(self.deviations[columns], self.held[columns])

    @property
    def factors(self) -> Array:
        """What standardises the columns."""
        return ~self.held / self.deviations

    @property
    def ridge(self) -> Array:
        """The standardised ridge, for a formula that takes no bounds."""
        return np.where(self.held, _PROHIBITIVE, self.deviations**2)


def scales_of(X: Training | Matrix, weights: Array | None, intercept: bool) -> Scales:
    """From a pass over X. `intercept` says whether the model has one."""
    if isinstance(X, Partitions):
        spread = X.scan.features
        return Scales.of_moments(spread.means, spread.squares / spread.total, intercept)
    design = Design(X, weights, True)
    return Scales.of_moments(design.means, design.diagonal / design.total, intercept)


def scales_of_design(design: Design) -> Scales:
    """With its weights. If it has an intercept, that takes no pass."""
    if not design.intercept:
        return scales_of(design.matrix, design.weights, False)
    return Scales.of_moments(design.means, design.diagonal / design.total, True)
