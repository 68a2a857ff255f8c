"""Find the linking rows and the diagonal blocks of a block-angular matrix, in any order."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...._typing import Array
from ...matrices import Matrix
from ...matrices.graphs import join_columns


def _pattern(matrix: Matrix) -> Matrix:
    return matrix if matrix.sparse else Matrix.wrap(sparse.csr_array(matrix.export()))


def linking_rows(matrix: Matrix) -> Array:
    """The rows without which the columns fall apart into independent blocks.

    Linking rows are taken to be longer than the others. The cut in length is the one that
    separates the most pairs of columns for the fewest rows; a row above it that stays within
    one block is not linking after all.
    """
    matrix = _pattern(matrix)
    (n_rows, n_columns), sizes = matrix.shape, matrix.row_sizes
    order = np.argsort(sizes, kind="stable")
    joined, _ = join_columns(matrix.rows, order)
    cuts = np.flatnonzero(np.diff(sizes[order], append=n_columns + 1))
    merit = (1 - joined[cuts] / n_columns**2) * ((cuts + 1) / n_rows) ** 16
    kept = cuts[len(cuts) - 1 - np.argmax(merit[::-1])] + 1
    labels = join_columns(matrix.rows, order[:kept])[1]
    long_rows = matrix.rows.take(order[kept:]).packed()
    if not long_rows.count:
        return order[:0]
    met = labels[long_rows.positions]
    spans = np.minimum.reduceat(met, long_rows.starts) < np.maximum.reduceat(met, long_rows.starts)
    return np.sort(order[kept:][spans])


def diagonal_blocks(matrix: Matrix, linking: Array) -> Array:
    """A label for each column: its block once the linking rows are gone.

    Fragments far smaller than the largest block are gathered into blocks of about its size.
    """
    matrix = _pattern(matrix)
    inside = np.ones(matrix.shape[0], bool)
    inside[linking] = False
    labels = join_columns(matrix.rows, np.flatnonzero(inside))[1]
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    small, names = 16 * sizes < sizes.max(), np.arange(len(sizes))
    names[small] = len(sizes) + np.cumsum(sizes[small]) // sizes.max()
    return names[labels]
