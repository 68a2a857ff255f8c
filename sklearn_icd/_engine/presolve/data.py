"""The reductions that are made on the data, before a problem is built on them.

None changes the objective at corresponding points, so a gap of the reduced problem is one of the
user's. Each is made for every model whose `Structure` allows it, where it pays.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._arguments import require_finite
from ..._typing import Array, MatrixLike
from ..base.cost_model import ROW_COST
from ..base.log import Method, StageLog
from ..matrices import Matrix
from .columns import merge_rare_columns
from .rows import REPEATED_ROWS, Repeats, find_repeats
from .storage import sparse_copy

#: A copy of X pays if it lacks this share of the rows.
_WORTH_A_COPY = 0.3
#: With up to so many rows for each column, the distinct rows may be fewer than the columns.
_MOST_REPEATS = 16
#: The cost of finding repeated rows and copying the others: for each row, and for each entry.
_SORT_COST, _COPY_COST = 120.0, 3.0


class Structure(NamedTuple):
    """What the reductions need to know of a model. Its loss is a weighted sum over the rows."""

    #: The coefficients for each feature: one for each class or target.
    width: int = 1
    #: Whether the penalty is one multiple of |w|^2, without bounds, which no rotation changes.
    has_plain_ridge: bool = False
    #: About how many passes over X a solve takes. A smaller copy has to be repaid by those.
    passes: float = np.inf
    #: Whether it is solved through the rows' dual variables. Those need positive weights, and are
    #: degenerate on repeated rows that are fitted exactly.
    needs_unique_duals: bool = False
    #: Whether each row has an offset in its loss, so that equal rows cannot be merged.
    has_offset: bool = False


class Presolved:
    """The reduced `X`, `y` and `weights`, and the maps between the two problems' variables.

    Unless `may_renumber`, the user's settings list variables, which must then stay as they are.
    """

    def __init__(
        self,
        X: MatrixLike,
        y: Array,
        weights: Array | None,
        structure: Structure,
        may_renumber: bool,
        log: StageLog,
    ) -> None:
        self.X, self.y, self.weights = X, y, weights
        #: The user's shape.
        self.shape: tuple[int, int] = X.shape
        #: The user's rows that are left, if not all are.
        self.kept: Array | None = None
        self.repeats: Repeats | None = None
        self.basis: MatrixLike | None = None
        if not (isinstance(X, np.ndarray) or sparse.issparse(X)):  # it is not in memory
            return
        if isinstance(X, np.ndarray) and structure.passes > 1:
            self._drop_zeros(X, log)
        entries = self.X.size / X.shape[0]
        share = (_SORT_COST + _COPY_COST * entries) / (structure.passes * (ROW_COST + entries))
        share = max(share, _WORTH_A_COPY)
        if structure.needs_unique_duals:
            may_interpolate = X.shape[0] < _MOST_REPEATS * X.shape[1]
            self._reduce_rows(True, 0.0 if may_interpolate else share, log)
        elif may_renumber and share < 1 and not structure.has_offset:
            self._reduce_rows(False, share, log)
        # With one coefficient for each feature, the copy of X would cost what it saves.
        if may_renumber and structure.has_plain_ridge and structure.width > 1:
            self._reduce_columns(log)

    def _drop_zeros(self, X: Array, log: StageLog) -> None:
        start = log.clock()
        if (copy := sparse_copy(X)) is not None:
            self.X = copy
            log.add(Method.SPARSE_COPY, "most entries are zero", 1, log.clock() - start)

    def _reduce_rows(self, must_drop: bool, least_repeats: float, log: StageLog) -> None:
        start, weights = log.clock(), self.weights
        self.repeats = find_repeats(Matrix.wrap(self.X), self.y, weights, least_repeats)
        if self.repeats is not None:
            weights = self.repeats.merged(self.repeats.weights)
        if weights is None:
            return
        kept = np.flatnonzero(weights)
        share = 1 - len(kept) / len(weights)
        if not (self.repeats or share >= _WORTH_A_COPY or (must_drop and share > 0)):
            return
        require_finite("X", self.X)  # in the rows that go, too
        self.X, self.y, self.weights = take_rows(self.X, kept), self.y[kept], weights[kept]
        self.kept = kept
        if self.repeats is None:
            log.add(Method.DROP_ROWS, "rows have no weight", 1, log.clock() - start)
        else:
            log.add(Method.MERGE_ROWS, REPEATED_ROWS, 1, log.clock() - start)

    def _reduce_columns(self, log: StageLog) -> None:
        start = log.clock()
        if (merged := merge_rare_columns(self.X)) is not None:
            self.X, self.basis = merged
            reason = "many columns have only one entry"
            log.add(Method.MERGE_COLUMNS, reason, 1, log.clock() - start)

    def reduce_coef(self, coef: Array) -> Array:
        """From rows of the user's coefficients to the nearest reduced ones."""
        return coef if self.basis is None else np.ascontiguousarray(coef @ self.basis)

    def restore_coef(self, coef: Array) -> Array:
        return coef if self.basis is None else np.ascontiguousarray(coef @ self.basis.T)

    def reduce_duals(self, duals: Array) -> Array:
        """The same for rows with a dual variable for each sample."""
        if self.repeats is not None:
            duals = np.array([self.repeats.merged(row) for row in duals])
        return duals if self.kept is None else np.ascontiguousarray(duals[:, self.kept])

    def restore_duals(self, duals: Array) -> Array:
        if self.kept is None:
            return duals
        restored = np.zeros((len(duals), self.shape[0]))
        restored[:, self.kept] = duals
        return restored if self.repeats is None else self.repeats.shared_out(restored)


def take_rows(X: MatrixLike, rows: Array) -> MatrixLike:
    """Some rows, in X's own layout."""
    if isinstance(X, np.ndarray) and X.flags.f_contiguous:
        return X.T.take(rows, axis=1).T
    return X[rows]
