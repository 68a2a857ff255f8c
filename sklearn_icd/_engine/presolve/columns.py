"""Under a plain ridge, the columns that occur in one row alone act as a single column.

Their coefficients are in proportion to their entries. About half of a text's vocabulary is such.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Unchecked

#: Columns are merged if there are more than so many, and that leaves no more than this share.
_FEW_COLUMNS, _MOST_LEFT = 4096, 0.85
#: The squares of entries within this factor of 1 neither overflow nor underflow.
_MODEST = 1e100


class Merged(NamedTuple):
    #: The user's X times `basis`, whose columns are orthonormal and span X's rows.
    X: sparse.csr_array
    basis: sparse.csr_array


def merge_rare_columns(X: Unchecked) -> Merged | None:
    """None if that saves little. Empty columns are left out as well."""
    if not sparse.issparse(X) or X.shape[1] <= _FEW_COLUMNS or X.dtype != np.float64:
        return None
    counts = np.diff(X.indptr) if X.format == "csc" else np.bincount(X.indices, None, X.shape[1])
    shared, lone = np.flatnonzero(counts > 1), np.flatnonzero(counts == 1)
    room = _MOST_LEFT * X.shape[1] - len(shared)
    if room < 0 or not len(shared):
        return None
    X = sparse.csr_array(X)
    entries = sparse.coo_array(X[:, lone])
    sizes, (rows, groups) = np.abs(entries.data), np.unique(entries.row, return_inverse=True)
    if len(rows) > room or not ((sizes < _MODEST) & (sizes > 1 / _MODEST)).all():
        return None
    lengths = np.sqrt(np.bincount(groups, entries.data**2, len(rows)))
    merged = _from_entries(lengths, rows, np.arange(len(rows)), (X.shape[0], len(rows)))
    basis = _from_entries(
        np.append(np.ones(len(shared)), entries.data / lengths[groups]),
        np.append(shared, lone[entries.col]),
        np.append(np.arange(len(shared)), len(shared) + groups),
        (X.shape[1], len(shared) + len(rows)),
    )
    return Merged(sparse.hstack([X[:, shared], merged], format="csr"), basis)


def _from_entries(
    values: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((values, (rows.astype(np.intc), columns.astype(np.intc))), shape)
