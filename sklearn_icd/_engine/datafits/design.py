"""A data matrix with what is known about it whatever the targets and the penalty."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from math import isfinite
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian
from ..hessians.gram import centred_squares
from ..matrices import Matrix
from ..matrices.shifted import recentre

#: Implicit centring loses this factor of precision at most; further columns are moved.
FAR = 1e6


class Columns(NamedTuple):
    """What sets the rounding errors of a model of some columns."""

    single: bool  #: whether they are float32
    shift: Array | None  #: what has been subtracted from them
    total: float  #: the sum of the rows' weights; 0 without an intercept
    squares: Array  #: their weighted sums of squares after the shift, not centred


class NotFiniteError(ValueError):
    """The matrix holds NaN or infinity, or its squares overflow."""


def _are_constant(matrix: Matrix, columns: Array) -> bool:
    """Whether these few columns are constants of modest size, which need not be moved."""
    if len(columns) > 8 or matrix.sparse:
        return False
    values = matrix.take(columns).export()
    return bool((values == values[0]).all() and np.abs(values[0]).max() <= 1)


class Design:
    """The matrix A, its rows' curvature bounds, and whether an intercept goes with it.

    Fits on the same Design share its Gram matrix and factors. `probe` is a vector whose
    product with A is wanted, and comes free with the first pass.

    Attributes
    ----------
    shift
        What has been subtracted from each column, or None.
    means
        The weighted means of the columns as they were given; zero without an intercept.
    squares
        The weighted sums of squares of the columns, not centred.
    hessian
        The weighted, centred Gram matrix of all columns.
    working
        That of the last growing block.
    """

    def __init__(
        self, matrix: Matrix, weights: Array | None, intercept: bool, probe: Array | None = None
    ) -> None:
        self.weights, self.intercept = weights, intercept
        self.shift: Array | None = None
        self.total = float(matrix.shape[0] if weights is None else weights.sum()) * intercept
        moments = matrix.moments(weights, probe)
        if not isfinite(moments.squares.sum()):
            raise NotFiniteError
        means = np.zeros(matrix.shape[1])
        diagonal = moments.squares
        if intercept:
            means = moments.sums / self.total
            diagonal = centred_squares(moments.squares, means, self.total)
            far = (diagonal < moments.squares / FAR).nonzero()[0]
            if len(far) and not _are_constant(matrix, far):
                matrix, self.shift = recentre(matrix, far, weights)
                moments = matrix.moments(weights, probe)
                means = moments.sums / self.total
                diagonal = centred_squares(moments.squares, means, self.total)
        self.matrix, self.squares = matrix, moments.squares
        self.means = means if self.shift is None else means + self.shift
        #: Zeroes the products with constant columns, which are rounding error.
        self.live = (
            diagonal > 0 if intercept and np.count_nonzero(diagonal) < len(diagonal) else None
        )
        self.probed = None if probe is None else moments.probed
        if self.probed is not None and self.live is not None:
            self.probed *= self.live
        self.hessian = GramHessian(matrix, weights, self.total, means, diagonal)
        self.working: GramHessian | None = None
        self.hessian.shared = True

    @cached_property
    def norms(self) -> Array:
        """The weighted lengths of the centred columns."""
        return np.sqrt(self.hessian.diagonal)

    def fork(self) -> Design:
        """The same with caches of its own, for another thread."""
        twin, whole = copy(self), self.hessian
        twin.hessian = GramHessian(
            self.matrix, self.weights, self.total, whole.means, whole.diagonal
        )
        twin.hessian.shared, twin.working = True, None
        return twin

    def block(self, matrix: Matrix, columns: Array, rows: Array | None) -> GramHessian:
        """The submatrix of `hessian` for `matrix`, which holds these columns and rows."""
        whole = self.hessian
        weights = self.weights if rows is None or self.weights is None else self.weights[rows]
        block = GramHessian(
            matrix, weights, self.total, whole.means[columns], whole.diagonal[columns]
        )
        block.ids, block.rows = columns, rows
        return block

    def grow(self, block: GramHessian) -> None:
        """Hand the entries and factors of the previous growing block on to `block`."""
        if self.working is not None and self.working is not block:
            block.inherit(self.working)
        self.working, block.shared = block, True
