"""What is found along a path."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..._typing import Array


class Solutions(NamedTuple):
    """Each array but `used` has a row for each strength of the penalty."""

    size: int  #: the number of variables
    used: Array  #: those that are anywhere non-zero
    table: Array  #: their values
    intercepts: Array  #: those that the datafit has minimised out, for its own columns
    objectives: Array
    gaps: Array
    epochs: Array

    def points(self, dtype: DTypeLike = np.float64) -> Array:
        """All variables."""
        if len(self.used) == self.size:
            return self.table.astype(dtype, copy=False)
        points = np.zeros((len(self.table), self.size), dtype)
        points[:, self.used] = self.table
        return points

    def point(self, k: int) -> Array:
        x = np.zeros(self.size)
        x[self.used] = self.table[k]
        return x

    def by_feature(self, width: int) -> tuple[Array, Array]:
        """The features that are used, and their values by strength, target and feature."""
        if width == 1:
            return self.used, self.table[:, None]
        features, places = np.unique(self.used // width, return_inverse=True)
        values = np.zeros((len(self.table), width, len(features)))
        values[:, self.used % width, places] = self.table
        return features, values

    def times(self, factors: Array) -> Solutions:
        """With each feature's variables multiplied by a factor."""
        width = self.size // len(factors)
        return self._replace(table=self.table * factors[self.used // width])

    def followed_by(self, start: int, rest: Solutions) -> Solutions:
        """The first `start` of these, and then others."""
        used = np.union1d(self.used, rest.used)
        table = np.zeros((start + len(rest.table), len(used)))
        table[:start, used.searchsorted(self.used)] = self.table[:start]
        table[start:, used.searchsorted(rest.used)] = rest.table
        pairs = zip(self[3:], rest[3:], strict=True)
        return Solutions(
            self.size, used, table, *(np.concatenate([a[:start], b]) for a, b in pairs)
        )
