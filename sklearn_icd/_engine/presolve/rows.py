"""Equal rows with equal targets act as one row with the sum of their weights."""

from __future__ import annotations

from functools import lru_cache
from math import isqrt
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..matrices import Matrix

#: Up to so many rows, a fit costs about as much as a search for repeats.
_FEW_ROWS = 512
#: A sample of this multiple of the root of the rows' number has, by the birthday problem, about
#: `_SAMPLE_FACTOR**2 / 2` repeats for each unit of their share in the whole.
_SAMPLE_FACTOR = 8
#: A sample is no test unless it is expected to have so many repeats.
_TELLING = 8
#: The reason that `stages_` gives.
REPEATED_ROWS = "many rows are repeated"


class Repeats(NamedTuple):
    #: For each row, the first that is equal to it.
    first: Array
    weights: Array

    def merged(self, values: Array) -> Array:
        """Each group's sum at its first row, and zeros at the others."""
        return np.bincount(self.first, values, len(values))

    def shared_out(self, duals: Array) -> Array:
        """In proportion to the weights. A group at its bound puts each row exactly at its own."""
        totals = self.merged(self.weights)
        return (duals / np.where(totals > 0, totals, 1.0))[:, self.first] * self.weights


def find_repeats(
    matrix: Matrix, targets: Array, weights: Array | None, least_share: float
) -> Repeats | None:
    """None unless this share of the rows repeat earlier ones. With 0, any repeat counts."""
    n_rows = len(targets)
    if least_share and (n_rows <= _FEW_ROWS or not _may_have_repeats(matrix, targets, least_share)):
        return None
    if weights is not None and np.isinf(weights).any():
        return None
    keys = _keys(matrix, targets)
    if _count_repeats(keys) < max(least_share * n_rows, 1):  # a tenth of the cost of finding them
        return None
    _, leaders, groups = np.unique(keys, return_index=True, return_inverse=True)
    first = leaders[groups]
    later = np.flatnonzero(first != np.arange(n_rows))
    same = matrix.rows.take(later).equals(matrix.rows.take(first[later]))
    collisions = later[~same | (targets[later] != targets[first[later]])]
    first[collisions] = collisions
    return Repeats(first, np.ones(n_rows) if weights is None else weights)


def _keys(matrix: Matrix, targets: Array) -> Array:
    """A hash of each row with its target."""
    return matrix.dot(np.cos(np.arange(1.0, matrix.n_columns + 1))) + targets


def _may_have_repeats(matrix: Matrix, targets: Array, share: float) -> bool:
    """False if a random sample has under a quarter of the repeats that this share would give it."""
    expected, n_rows = share * _SAMPLE_FACTOR**2 / 2, len(targets)
    if expected < _TELLING:
        return True
    if matrix.sparse and not matrix.by_rows:  # a sample would cost a pass
        return n_rows > matrix.n_columns
    rows = _sample(n_rows)
    return _count_repeats(_keys(matrix.take_rows(rows), targets[rows])) >= expected / 4


def _count_repeats(keys: Array) -> int:
    keys = np.sort(keys)
    return int(np.count_nonzero(keys[1:] == keys[:-1]))


@lru_cache(16)
def _sample(n_rows: int) -> Array:
    count = _SAMPLE_FACTOR * isqrt(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, count, replace=False, shuffle=False))
