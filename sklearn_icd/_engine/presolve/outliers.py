"""Huge entries, such as placeholders for "missing", under a loss that is flat on one side.

Such an entry's row has next to no loss, but so much curvature that its coefficient moves only in
tiny steps. It acts as a constraint on the coefficient's sign, and so does an entry that is merely
large. So the fit tries reduced problems: first without those rows, then with their entries clipped.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..base.numerics import OUTLYING
from ..datafits import LinearDatafit
from ..datafits.linear import outlying_columns
from ..losses import Loss
from ..matrices import Matrix

#: Entries are clipped to this many times the usual size in their column. The solution then differs
#: by about 20 over this number, and Newton's system is still well within float64's reach.
_LARGE = 1e9
#: No ordinary row has a score this large.
_HUGE_SCORE = 1e4
#: A smaller derivative is the floor of an exponential.
_NO_DERIVATIVE = 1e-100


@dataclass
class OutlierReduction:
    """What is done to the rows with outlying entries, of the whole matrix or of a chunk of it."""

    #: The columns that hold such entries, and the usual size of an entry in each.
    columns: Array
    usual: Array
    #: The point at which the rows were idle.
    x: Array
    b: Array
    #: Whether the rows are left out, or else clipped.
    drops: bool

    def __call__(self, matrix: Matrix, loss: Loss) -> tuple[Matrix, Loss, Array]:
        """The reduced matrix and loss, and the rows concerned."""
        idle = ~_ordinary_rows(self.x, self.b, matrix, loss)
        idle &= True if loss.bound is None else loss.bound > 0
        rows, largest, entries = np.flatnonzero(idle), np.zeros(matrix.shape[0]), []
        for j, usual in zip(self.columns, self.usual, strict=True):
            sizes = np.abs(matrix.take(np.array([j])).dot(np.ones(1))) / usual
            entries.append(rows[sizes[rows] > OUTLYING])
            largest[entries[-1]] = np.maximum(largest, sizes)[entries[-1]]
        rows = largest.nonzero()[0]
        if self.drops:
            return matrix, loss.without(rows), rows
        if largest.max() > _LARGE:
            X = (
                sparse.csr_array(matrix.export(), copy=True)
                if matrix.sparse
                else matrix.export().copy()
            )
            at = np.concatenate(entries), self.columns.repeat([len(some) for some in entries])
            X[at] = X[at] * np.minimum(_LARGE / largest[at[0]], 1)
            matrix = Matrix.wrap(X)
        return matrix, loss, rows

    def added_gap(self, x: Array, b: Array, matrix: Matrix, loss: Loss) -> tuple[Array]:
        """What the gap of the reduced problem's point x gains under the true loss.

        That is the rows' true loss, and what their derivative could gain if they stood on the
        boundary.
        """
        reduced, reduced_loss, rows = self(matrix, loss)
        if not len(rows):
            return (np.zeros(1),)
        true, scores = (A.dot(x.reshape(-1, loss.width))[rows] for A in (matrix, reduced))
        derivative = reduced_loss.take(rows).evaluate(scores, b).derivative
        derivative *= np.abs(derivative) > _NO_DERIVATIVE
        gain = np.abs((derivative * (scores + b)).sum(axis=1)).sum() + np.abs(derivative).sum()
        return (loss.take(rows).evaluate(true, b).value + gain,)


def outlier_reductions(datafit: LinearDatafit, x: Array) -> Iterator[OutlierReduction]:
    """Those that may help at the point x, where `datafit` stands."""
    x, b = x.copy(), datafit.b.copy()
    live, total = datafit.one_pass(partial(_ordinary_squares, x, b))
    columns = outlying_columns(live, datafit.columns.squares)
    usual = np.sqrt(live[columns] / total)
    if len(columns):
        yield OutlierReduction(columns, usual, x, b, drops=True)
    if (datafit.columns.squares[columns] > (_LARGE * usual) ** 2).any():
        yield OutlierReduction(columns, usual, x, b, drops=False)


def _ordinary_rows(x: Array, b: Array, matrix: Matrix, loss: Loss) -> Array:
    """Those whose derivative matters, but not by a tie between the huge scores of two classes."""
    scores = matrix.dot(x.reshape(-1, loss.width))
    huge = np.abs(scores + b).max(axis=1) > _HUGE_SCORE
    return loss.active_rows(loss.evaluate(scores, b)) & ~huge


def _ordinary_squares(x: Array, b: Array, matrix: Matrix, loss: Loss) -> tuple[Array, Array]:
    """The columns' weighted sums of squares over those rows, and the weight of all rows."""
    total = matrix.n_rows if loss.bound is None else loss.bound.sum()
    return loss.squares_over(matrix, _ordinary_rows(x, b, matrix, loss)), np.array(total)
