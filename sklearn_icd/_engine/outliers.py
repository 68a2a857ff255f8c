"""Huge cells, such as placeholders for "missing", under a loss that is flat on one side.

Such a cell's row has next to no loss, but so much curvature that its coefficient can only creep.
It acts as a constraint on the coefficient's sign, and so does a cell that is merely large.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._typing import Array
from .matrices import Matrix
from .smooth import Composite

#: Cells are cut down to this many times the usual size in their column. The solution then differs
#: by about 20 over this number, and Newton's system is still well within float64's reach.
_LARGE = 1e9


def stand_ins(smooth: Composite) -> Iterator[tuple[Composite, Array]]:
    """Losses that may have the same minimum, each with the rows that differ: first without the
    outlying rows, then with their cells cut down."""
    rows, columns, sizes = smooth.outlying_cells()
    if not len(rows):
        return
    changed = np.unique(rows)
    yield smooth.variant(smooth.matrix, smooth.loss.without(changed)), changed
    largest = np.zeros(len(smooth.z))
    np.maximum.at(largest, rows, sizes)
    if largest.max() > _LARGE:
        X = smooth.matrix.export()
        X = sparse.csr_array(X, copy=True) if smooth.matrix.sparse else X.copy()
        X[rows, columns] = X[rows, columns] * np.minimum(_LARGE / largest[rows], 1)
        yield smooth.variant(Matrix.wrap(X), smooth.loss), changed


def added_gap(smooth: Composite, stand_in: Composite, rows: Array) -> float:
    """What the gap of a stand-in's point gains under the true loss. Both stand at that point.

    That is the rows' true loss, and what their pull could still gain if they stood on the boundary.
    """
    true_loss = smooth.loss.take(rows).evaluate(smooth.z[rows], smooth.b).value.item()
    pull, scores = stand_in.point.derivative[rows], stand_in.z[rows] + stand_in.b
    pulling = np.abs(pull).sum(axis=1) > 1e-100
    return true_loss + float(
        np.abs((pull * scores)[pulling].sum(axis=1)).sum() + np.abs(pull).sum()
    )
