"""scikit-learn's layout of the dual variables of one-against-one machines."""

from __future__ import annotations

from itertools import combinations
from math import fsum

import numpy as np

from ..._engine.presolve.centring import near_origin
from ..._sparse import as_dense
from ..._typing import Array, MatrixLike


def class_pairs(n_classes: int) -> Array:
    """A row for each machine, with its first and its second class."""
    return np.argwhere(np.less.outer(*[np.arange(n_classes)] * 2))


def spans_of(counts: Array) -> list[slice]:
    """Each class's support vectors."""
    return [slice(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True)]


def joined_by_pairs(sums: Array | list[Array]) -> Array:
    """For each pair's machine, from the sums over each class's rows of `dual_coef_`."""
    (first, second), sums = class_pairs(len(sums)).T, np.asarray(sums)
    joined = sums[first, second - 1]
    joined += sums[second, first]
    return joined


def pair_sums(duals: MatrixLike, counts: Array, values: MatrixLike) -> Array:
    """For each pair's machine, its dual variables times `values`, a row per support vector."""
    duals = as_dense(duals)
    return joined_by_pairs([duals[:, span] @ values[span] for span in spans_of(counts)])


def linear_coef(duals: MatrixLike, counts: Array, vectors: MatrixLike) -> Array:
    """`pair_sums` of the support vectors, without the cancellation of those far from zero."""
    rows, shift = near_origin(vectors) if vectors.shape[0] else (None, None)
    if rows is None or shift is None:
        return pair_sums(duals, counts, vectors)
    duals, spans = as_dense(duals), spans_of(counts)
    totals = [
        fsum([*duals[j - 1, spans[i]], *duals[i, spans[j]]])
        for i, j in combinations(range(len(spans)), 2)
    ]
    return pair_sums(duals, counts, rows.export()) + np.outer(totals, shift)
