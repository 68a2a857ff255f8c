"""The scatter of a table with many targets, without the products of the targets with each other."""

from __future__ import annotations

import numpy as np

from ..._engine.base.cost_model import THREAD_COST
from ..._engine.base.numerics import slices
from ..._engine.drivers.run import Run
from ..._engine.matrices import Matrix
from ..._engine.matrices.scatter import centre_tile
from ..._engine.matrices.storage import Scatter
from ..._typing import Array

#: The targets are read in tiles of so many rows and columns, which stay in the cache.
_ROWS, _TARGETS = 256, 512
#: Their anchor is the mean of about so many rows.
_ANCHOR_ROWS = 16


def with_targets(
    run: Run, features: Scatter, matrix: Matrix, Y: Array, weights: Array | None, centred: bool
) -> Scatter:
    """`features` is that of the matrix and of the first target. Y is read once."""
    order, total, count = matrix.n_columns, features.total, Y.shape[1]
    X, means = matrix.export(), (features.anchor + features.offset)[:order]
    anchor = _anchor(Y, weights) if centred else np.zeros(count)
    table, squares = np.zeros((order + count, order)), np.zeros(count)
    sums, of_features = np.zeros(count), np.zeros(order)
    roots = np.ones(len(Y)) if weights is None else np.sqrt(weights)
    groups = list(slices(count, _TARGETS))

    def add_group(_: Run, k: int) -> None:
        some, products = groups[k], np.zeros((order + 1, groups[k].stop - groups[k].start))
        left, right = np.empty((_ROWS, order + 1)), np.empty((_ROWS, products.shape[1]))
        for rows in slices(len(Y), _ROWS):
            columns, targets = left[: rows.stop - rows.start], right[: rows.stop - rows.start]
            centre_tile(X[rows], means, roots[rows], columns, None)
            centre_tile(Y[rows, some], anchor[some], roots[rows], targets, squares[some])
            columns[:, order] = roots[rows]
            products += columns.T @ targets
            if k == 0:
                of_features[:] += columns[:, order] @ columns[:, :order]
        table[order:][some], sums[some] = products[:order].T, products[order]

    run.each(add_group, range(len(groups)), len(groups) if Y.size > THREAD_COST else 1)
    offset = centred * sums / total
    table[:order] = features.matrix[:order, :order]
    # The centred features' sums are not quite zero, since their means are rounded.
    table[order:] -= offset[:, None] @ of_features[None]
    vectors = zip(features[1:4], (anchor, offset, squares), strict=True)
    diagonal = np.maximum(squares - total * offset**2, 0)
    anchor, offset, squares = (np.append(own[:order], more) for own, more in vectors)
    return Scatter(total, anchor, offset, squares, table, diagonal)


def _anchor(Y: Array, weights: Array | None) -> Array:
    """Near the mean. Going by way of one sample makes a constant target exactly zero."""
    rows = np.arange(len(Y)) if weights is None else np.flatnonzero(weights)
    some = Y[rows[:: len(rows) // _ANCHOR_ROWS + 1]]
    return some[0] + (some - some[0]).mean(axis=0)
