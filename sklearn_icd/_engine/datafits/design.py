"""A data matrix with what is known about it whatever the targets and the penalty."""

from __future__ import annotations

from copy import copy
from math import isfinite
from typing import NamedTuple

import numpy as np

from ..._arguments import require_finite
from ..._sparse import as_dense
from ..._typing import Array, MatrixLike
from ..base.numerics import CONSTANT_SPREAD
from ..hessians import GramHessian
from ..hessians.gram import centre
from ..matrices import Matrix, as_matrix
from ..matrices.scaled import Scaled
from ..matrices.shifted import recentre

#: Implicit centring loses this factor of precision at most; further columns are moved.
FAR = 1e6


class Columns(NamedTuple):
    """What sets the rounding errors of a model of some columns."""

    single: bool  #: whether they are float32
    shift: Array | None  #: what has been subtracted from them
    total: float  #: the sum of the rows' weights; 0 without an intercept
    squares: Array  #: their weighted sums of squares after the shift, not centred


def _are_constant(matrix: Matrix, columns: Array) -> bool:
    """Whether these few columns are constants of modest size, which need not be moved."""
    if len(columns) > 8 or matrix.sparse:
        return False
    values = matrix.take(columns).export()
    return bool((values == values[0]).all() and np.abs(values[0]).max() <= 1)


def _is_rounding_noise(
    shifted: Matrix, shift: Array, weights: Array | None, squares: Array
) -> Array:
    """A mask of the columns that vary only by rounding, as a sum of shares does."""
    limits = CONSTANT_SPREAD * np.abs(shift)
    total = shifted.n_rows if weights is None else weights.sum()
    is_noise = (squares > 0) & (squares <= total * limits**2)
    if is_noise.any():  # so far that holds only in the mean
        values = as_dense(shifted.take(is_noise.nonzero()[0]).export())
        values = values if weights is None else values[weights > 0]
        is_noise[is_noise] = np.abs(values).max(axis=0) <= limits[is_noise]
    return is_noise


class Design:
    """The matrix A, its rows' curvature bounds, and whether an intercept goes with it.

    Fits on the same Design share its Gram matrix and factors. `probe` is a vector whose
    product with A is wanted, and comes free with the first pass. That pass also finds any NaN or
    infinity, and raises a ValueError for them.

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
    diagonal
        Its diagonal.
    """

    def __init__(
        self,
        X: MatrixLike | Matrix,
        weights: Array | None,
        intercept: bool,
        probe: Array | None = None,
    ) -> None:
        matrix = as_matrix(X)
        self.weights, self.intercept = weights, intercept
        self.shift: Array | None = None
        self.total = float(matrix.shape[0] if weights is None else weights.sum()) * intercept
        moments = matrix.moments(weights, probe)
        if not isfinite(moments.squares.sum()):
            require_finite("X", matrix.export())
            raise ValueError("X holds values whose squares overflow: rescale it.")
        means = np.zeros(matrix.shape[1])
        diagonal = moments.squares
        if intercept:
            means, diagonal = centre(moments.sums, moments.squares, self.total)
            far = (diagonal < moments.squares / FAR).nonzero()[0]
            if len(far) and _are_constant(matrix, far):
                diagonal[far] = 0
            elif len(far):
                matrix, self.shift = recentre(matrix, far, weights)
                moments = matrix.moments(weights, probe)
                is_noise = _is_rounding_noise(matrix, self.shift, weights, moments.squares)
                if is_noise.any():  # no stored intercept could make up for their coefficients
                    matrix = Scaled(matrix, 1.0 * ~is_noise)
                    moments = matrix.moments(weights, probe)
                means, diagonal = centre(moments.sums, moments.squares, self.total)
        self.matrix, self.squares = matrix, moments.squares
        self.means = means if self.shift is None else means + self.shift
        self.diagonal, self.probed = diagonal, None if probe is None else moments.probed
        if self.probed is not None and intercept:
            self.probed *= diagonal > 0  # the products with constant columns are rounding error
        self.hessian = self._gram(means)

    @property
    def columns(self) -> Columns:
        return Columns(self.matrix.single, self.shift, self.total, self.squares)

    def _gram(self, means: Array) -> GramHessian:
        hessian = GramHessian(self.matrix, self.weights, self.total, means, self.diagonal)
        hessian.shared = True
        return hessian

    def scaled(self, factors: Array) -> Design:
        """The same with each column multiplied by a factor, without a pass."""
        twin = copy(self)
        twin.matrix, twin.means = Scaled(self.matrix, factors), self.means * factors
        twin.squares, twin.diagonal = self.squares * factors**2, self.diagonal * factors**2
        twin.shift = None if self.shift is None else self.shift * factors
        twin.probed = None if self.probed is None else self.probed * factors
        twin.hessian = twin._gram(self.hessian.means * factors)
        return twin

    def fork(self) -> Design:
        """The same with caches of its own, for another thread."""
        twin = copy(self)
        twin.hessian = self._gram(self.hessian.means)
        return twin
