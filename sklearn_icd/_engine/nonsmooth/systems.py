"""The KKT system for a model and its duals, on the side of the features or of the samples.

With scalings M and a ridge R, the steps of the duals u, the coefficients x and the intercept b
satisfy

    du = M (residuals - A dx - db),    A'(u + du) = slopes + R dx,    sum(u + du) = 0.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._sparse import compress_rows
from ..._typing import Array
from ..base.budget import can_factorise
from ..base.cost_model import BLAS3_COST, BREAK_EVEN_SHARE, CALL_COST, DENSE_ORDER, FACTORED_BLOCK
from ..base.numerics import EPSILON, SURE_PIVOT, reciprocal
from ..datafits.dual_point import newton_step
from ..hessians import GramHessian
from ..linear import System, Tolerance
from ..linear.arrow import find_shaft
from ..linear.column_basis import has_huge_entries
from ..linear.inverse import Inverse
from ..linear.inverses import ShiftedInverse, invert
from ..linear.krylov import ConjugateGradient, iterate
from ..linear.preconditioners.diagonal import Diagonal
from ..matrices import Matrix
from ..matrices.factor import Factor

#: Dense rows up to this length are multiplied faster in a copy by columns.
_SHORT_ROW = 40
#: A dense matrix is multiplied faster as a sparse one below this share of non-zero entries, as so
#: many of its rows show.
_MOSTLY_ZEROS, _ROWS_LOOKED_AT = 0.15, 64
#: Conjugate gradients are not tried with a budget of fewer iterations.
_FEWEST_ITERATIONS = 100


def for_many_products(matrix: Matrix) -> Matrix:
    """The same in the layout that suits dozens of them."""
    if matrix.sparse or not matrix.n_columns:
        return matrix
    if matrix.n_columns > 2 / _MOSTLY_ZEROS:
        some = matrix.take_rows(np.arange(0, matrix.n_rows, matrix.n_rows // _ROWS_LOOKED_AT + 1))
        if np.count_nonzero(some.export()) < _MOSTLY_ZEROS * some.stored:
            return Matrix.wrap(sparse.csr_array(compress_rows(matrix.export()), matrix.shape))
    return Matrix(matrix.columns, False) if matrix.n_columns <= _SHORT_ROW else matrix


class Direction(NamedTuple):
    x: Array
    b: float
    #: A dx + db.
    product: Array
    duals: Array
    scale: float = 0.0


class Equations(ABC):
    """With `resolving`, nearly dependent columns are told apart by products with the data."""

    def __init__(self, matrix: Matrix, intercept: bool, resolving: bool = False) -> None:
        self.matrix, self.intercept, self.resolving = matrix, intercept, resolving
        self.along_scale: Direction | None = None

    @abstractmethod
    def factorise(self, scaling: Array, ridge: Array) -> None: ...

    @abstractmethod
    def solve(
        self, duals: Array | float, residuals: Array | float, slopes: Array | float
    ) -> Direction: ...

    def free_scale(self, slopes: Array, stiffness: float) -> None:
        """After `factorise`: a step ds of the scale takes `slopes * ds` from the residuals."""
        self.slopes, self.along_scale = slopes, self.solve(0.0, slopes, 0.0)
        self.curvature = float(slopes @ self.along_scale.duals) + stiffness

    def with_scale(self, step: Direction, excess: float, most: float = np.inf) -> Direction:
        """Let the scale move too, so that `excess + slopes.du = stiffness * ds`, by at `most`."""
        along = self.along_scale
        assert along is not None
        length = (excess + float(self.slopes @ step.duals)) / (self.curvature or np.inf)
        length = min(max(length, -most), most)
        x, b = step.x - length * along.x, step.b - length * along.b
        return Direction(
            x, b, step.product - length * along.product, step.duals - length * along.duals, length
        )


def _is_factorised(order: int) -> bool:
    """A small system is factorised whatever the memory limit."""
    return order <= DENSE_ORDER or can_factorise(order)


class _Division:
    """Solves a system by up to so many iterations, and from their first failure on by a factor."""

    def __init__(self, system: System, most_iterations: int, is_singular: bool) -> None:
        """If it `is_singular`, a factor without a shift is not tried."""
        self.system, self.most_iterations = system, most_iterations
        self.inverse: Inverse | None = None
        if not most_iterations:
            self.inverse = ShiftedInverse(system) if is_singular else invert(system)

    def __call__(self, rhs: Array) -> Array:
        system, rhs = self.system, rhs[:, None]
        if self.inverse is None:
            tolerance = Tolerance(EPSILON, 0.0, self.most_iterations, np.zeros(1), np.zeros(1))
            found, _, is_finished = iterate(
                ConjugateGradient(), system, rhs, Diagonal(system), tolerance
            )
            if is_finished:
                return found[:, 0]
            self.inverse = invert(system)
        return self.inverse(rhs)[:, 0]


class FeatureEquations(Equations):
    """By an inverse of A'MA + R, or by conjugate gradients where that would be too large.

    Those also stand in for an expensive inverse, until one solve has cost a good part of it.
    """

    last: _Division | None = None

    def factorise(self, scaling: Array, ridge: Array) -> None:
        self.scaling, self.total = scaling, float(scaling.sum()) * self.intercept
        hessian = GramHessian(self.matrix, scaling, self.total)
        hessian.resolvable = self.resolving
        self.means, system = hessian.means, System(hessian, ridge, False)
        self.divide: Callable[[Array], Array] = lambda rhs: newton_step(system, -rhs)
        if _is_factorised(hessian.size) or find_shaft(hessian):
            # New scalings leave the null space as it is.
            is_singular = self.last is not None and isinstance(self.last.inverse, ShiftedInverse)
            iterations = self._affordable_iterations(hessian)
            self.divide = self.last = _Division(system, iterations, is_singular)

    @property
    def is_nearly_singular(self) -> bool:
        """Whether a factor has been made, and has a pivot that is not sure."""
        if self.last is None or (inverse := self.last.inverse) is None:
            return False
        return not inverse.holds_for(self.last.system, EPSILON)

    @property
    def has_clear_null_space(self) -> bool:
        """Whether the data have been shown to have one, and no direction that is nearly in it."""
        inverse = None if self.last is None else self.last.inverse
        if inverse is None or not inverse.knows_null or inverse.ill_conditioned:
            return False
        is_singular = inverse.rank < min(self.matrix.shape)
        return is_singular and not has_huge_entries(GramHessian(self.matrix, None, 0.0))

    def _affordable_iterations(self, hessian: GramHessian) -> int:
        has_failed = self.last is not None and self.last.inverse is not None
        if has_failed or self.resolving or hessian.size <= FACTORED_BLOCK or find_shaft(hessian):
            return 0
        count = BREAK_EVEN_SHARE * BLAS3_COST * hessian.size**3 / 4 / (hessian.cost + CALL_COST)
        return int(count) if count >= _FEWEST_ITERATIONS else 0

    def solve(
        self, duals: Array | float, residuals: Array | float, slopes: Array | float
    ) -> Direction:
        moved = self.scaling * residuals
        shifted_duals = moved + duals
        on_intercept = float(shifted_duals.sum())
        x = self.divide(self.matrix.rdot(shifted_duals) - slopes - self.means * on_intercept)
        b = on_intercept / self.total - float(self.means @ x) if self.total else 0.0
        product = self.matrix.dot(x)
        product += b
        moved -= self.scaling * product
        return Direction(x, b, product, moved)


class Resolved(Equations):
    """For nearly dependent columns. The ridge and the intercept become part of the data, with a
    row for each feature and a column of ones, so that products with those resolve them too."""

    def __init__(self, matrix: Matrix, intercept: bool) -> None:
        super().__init__(matrix, intercept, True)
        X, ones = matrix.export(), np.full((matrix.n_rows, 1), float(intercept))
        identity = sparse.eye_array(matrix.n_columns, matrix.n_columns + 1)
        if matrix.sparse:
            whole = sparse.vstack([sparse.hstack([X, sparse.csr_array(ones)]), identity], "csr")
        else:
            whole = np.block([[X, ones], [identity.toarray()]])
        self.inner = FeatureEquations(Matrix.wrap(whole), False, True)

    def factorise(self, scaling: Array, ridge: Array) -> None:
        self.inner.factorise(np.append(scaling, ridge), np.zeros(len(ridge) + 1))

    def solve(
        self, duals: Array | float, residuals: Array | float, slopes: Array | float
    ) -> Direction:
        n, p = self.matrix.shape
        on_rows, on_columns = np.zeros((2, n + p)), np.zeros(p + 1)
        on_rows[0, :n], on_rows[1, :n], on_columns[:p] = duals, residuals, slopes
        step = self.inner.solve(on_rows[0], on_rows[1], on_columns)
        return Direction(step.x[:p], float(step.x[p]), step.product[:n], step.duals[:n])


class SampleEquations(Equations):
    """By a factor of A R^-1 A' + 1 / M, for the samples that can move."""

    ridge: Array = np.empty(0)
    rows: Array = np.arange(0)

    def factorise(self, scaling: Array, ridge: Array) -> None:
        rows = np.flatnonzero(scaling)
        if not ridge.all():  # a proximal term stands in
            ridge = np.where(ridge > 0, ridge, SURE_PIVOT * self.matrix.moments(scaling).squares)
        if not (np.array_equal(ridge, self.ridge) and np.array_equal(rows, self.rows)):
            self.ridge, self.rows, self.give = ridge, rows, reciprocal(ridge)
            self.moving = self.matrix if len(rows) == len(scaling) else self.matrix.take_rows(rows)
            self.kernel = self.moving.row_gram(self.give, np.zeros(len(ridge)))
            self.squares = self.kernel.diagonal().copy()
        np.fill_diagonal(self.kernel, self.squares + 1 / scaling[rows])
        self.factor = Factor()  # the last one makes room
        self.factor = Factor.shifted(self.kernel, 0)[0]
        self.along_intercept = self.factor.solve(np.ones((len(rows), 1)))[:, 0]

    def solve(
        self, duals: Array | float, residuals: Array | float, slopes: Array | float
    ) -> Direction:
        moved = np.zeros(self.matrix.n_rows)
        duals = moved + duals
        x = self.give * (self.matrix.rdot(duals) - slopes)
        rhs = (moved + residuals)[self.rows] - self.moving.dot(x)
        found, b = self.factor.solve(rhs[:, None])[:, 0], 0.0
        if self.intercept:
            b = float((duals.sum() + found.sum()) / self.along_intercept.sum())
            found -= b * self.along_intercept
        moved[self.rows] = found
        x += self.give * self.moving.rdot(found)
        return Direction(x, b, self.matrix.dot(x) + b, moved)


def equations_for(matrix: Matrix, intercept: bool, n_moving: int, resolving: bool) -> Equations:
    """For so many samples with a scaling above zero."""
    is_wide = 0 < n_moving < matrix.n_columns and _is_factorised(n_moving)
    if is_wide and not (resolving and matrix.n_columns <= FACTORED_BLOCK):
        return SampleEquations(matrix, intercept)
    return (Resolved if resolving else FeatureEquations)(matrix, intercept)
