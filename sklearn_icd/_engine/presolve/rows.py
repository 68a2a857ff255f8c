"""Samples that are equal and of one class, which an SVM can treat as one with all their costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..matrices import Matrix

#: Samples are merged if there are more than so many, and this share of them are repeats.
_FEW_SAMPLES, _WORTH_MERGING = 512, 0.03


class Repeats(NamedTuple):
    #: For each sample, the one that stands for it.
    first: Array
    costs: Array

    def merged(self, values: Array) -> Array:
        """Each group's sum at its first sample, and zeros at the others."""
        return np.bincount(self.first, values, len(values))

    def shared_out(self, duals: Array) -> Array:
        """In proportion to the costs. A group at its bound puts each sample exactly at its own."""
        totals = self.merged(self.costs)
        return (duals / np.where(totals > 0, totals, 1.0))[:, self.first] * self.costs


def find_repeats(rows: Matrix, codes: Array, costs: Array) -> Repeats | None:
    """None if there are too few to matter."""
    if len(codes) <= _FEW_SAMPLES or np.isinf(costs).any():
        return None
    keys = rows.dot(np.cos(np.arange(rows.n_columns))) + codes
    _, leaders, groups = np.unique(keys, return_index=True, return_inverse=True)
    if len(leaders) > (1 - _WORTH_MERGING) * len(codes):
        return None
    first, own = leaders[groups], np.arange(len(codes))
    later = np.flatnonzero(first != own)
    same = rows.rows.take(later).equals(rows.rows.take(first[later]))
    strangers = later[~same | (codes[later] != codes[first[later]])]
    first[strangers] = strangers
    return Repeats(first, costs)
