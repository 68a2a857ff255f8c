"""f(x) = min_b loss(A x + b) + linear.x: the smooth part of every linear model."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian, Hessian
from ..hessians.coordinates import Coordinates, LazyCoordinates
from ..losses import Loss, Point, RowLoss
from ..losses.coordinates import LossCoordinates
from ..matrices import Matrix
from ..prices import BLOCK_CACHE_BYTES, DENSE_ORDER
from .base import Datafit
from .design import Columns, Design
from .dual_point import LocalDualPoint

#: From a matrix and its loss to others, which lead the result.
Change: TypeAlias = Callable[[Matrix, Loss], tuple[Any, ...]]
#: Cells this many times the length of the rest of their column are outliers.
OUTLYING = 100.0


def outlying_columns(live_squares: Array, squares: Array) -> Array:
    """From the columns' sums of squares over the live rows, and over all."""
    return np.flatnonzero((live_squares > 0) & (OUTLYING**2 * live_squares < squares))


class Composite(Datafit):
    """The intercept b is no variable: it follows every step, and Hessians are centred for it.

    `first_gradient` is A' loss'(0), if the caller has it.
    """

    #: Whether a singular Hessian is known to have a plain null space, which a shift deals with.
    only_null = False

    def __init__(
        self,
        design: Design,
        loss: Loss,
        linear: Array | None = None,
        first_gradient: Array | None = None,
    ) -> None:
        self.design, self.matrix, self.loss, self.linear = design, design.matrix, loss, linear
        self.width, self.n_targets, self.quadratic = loss.width, loss.n_targets, loss.quadratic
        self.size = self.matrix.shape[1] * self.width
        self.diagonal = design.hessian.diagonal.repeat(self.width)
        self.cost = self.matrix.cost * self.width
        self.z = np.zeros((self.matrix.shape[0], self.width))
        self.b = np.zeros(self.width)
        self._point: Point | None = None
        self.known_gradient = first_gradient
        self.steps, self.travel = 0, 0.0
        #: The last derivative whose gradient was computed in full, and that gradient.
        self.reference: tuple[Array, Array] | None = None
        self.has_coordinates = self.width == 1
        self._depth = np.inf

    def move_to(self, x: Array) -> None:
        if x.any() or self.z.any():
            self.z = self.matrix.dot(x.reshape(-1, self.width))
            self._point = self.known_gradient = None
        self.steps, self.travel, self._depth = 0, 0.0, np.inf

    def refresh(self, x: Array) -> None:
        if self.steps > 32 or self.travel > 1e4 * np.vdot(self.z, self.z):
            self.move_to(x)
        elif self.keep_gradient and self.steps:
            self.known_gradient = None

    def moved(self, dz: Array, gradient: Array | None, point: Point | None) -> None:
        """Note that z has changed by dz, and take the new gradient and point if they are known."""
        self._point, self.known_gradient = point, gradient
        self.steps += 1
        self.travel += float(np.vdot(dz, dz))

    @property
    def point(self) -> Point:
        """The loss at the current predictions and their best intercept."""
        if self._point is None:
            self._point = self.loss.evaluate(self.z, self.b, self.design.intercept)
        return self._point

    def value(self) -> Array:
        return self.point.value

    def total(self, x: Array) -> float:
        return super().total(x) + (0.0 if self.linear is None else float(self.linear @ x))

    def depth(self) -> float:
        if self._point is not None or self._depth == np.inf:
            self._depth = sum(self.point.value.tolist())
        # A stale value spares sparse blocks a pass over all rows; the factor is for its rise.
        return self._depth * (1 if self._point is not None and self.quadratic else 2)

    def gradient(self) -> Array:
        if self.known_gradient is None:
            self.known_gradient = self.pull_back(self.point.derivative)
        return self.known_gradient

    def pull_back(self, derivative: Array) -> Array:
        """The gradient that goes with a derivative of the loss."""
        return self.finish(self.matrix.rdot(derivative), slice(None), slice(None))

    def finish(self, product: Array, columns: Array | slice, variables: Array | slice) -> Array:
        """From some columns' product with a derivative to their gradient."""
        if self.design.live is not None:
            product *= self.design.live[columns, None]
        return product.ravel() if self.linear is None else product.ravel() + self.linear[variables]

    def null_value(self) -> Array:
        return self.loss.evaluate(0 * self.z, np.zeros(self.width), self.design.intercept).value

    def dual_point(self, gradient: Array) -> LocalDualPoint:
        return LocalDualPoint(self, gradient)

    def noise(self, x: Array) -> Array:
        x, loss = x.reshape(-1, self.width), self.loss
        spread = self.design.squares @ (x * x)
        if self.quadratic:
            return loss.magnitude + spread
        magnitude, size = loss.magnitude.item(), sum(spread.tolist())
        if size > OUTLYING**2 * magnitude > 0:
            live = self.live_squares()
            self.ill_conditioned |= len(outlying_columns(live, self.design.squares)) > 0
            size = float((live @ (x * x)).sum())
        share = min(1.0, 100 * self.point.value.item() / magnitude) if loss.saturates else 1.0
        return np.array([share * (magnitude + size)])

    @property
    def columns(self) -> Columns:
        design = self.design
        return Columns(self.matrix.single, design.shift, design.total, design.squares)

    def hides_cells(self) -> bool:
        """Whether a column is far longer in the rows that have next to no loss than in the rest."""
        return (
            not self.quadratic
            and len(outlying_columns(self.live_squares(), self.design.squares)) > 0
        )

    def live_squares(self) -> Array:
        """The columns' weighted sums of squares over the rows that still pull on the model."""
        return self.loss.live_squares(self.matrix, self.point)

    def one_pass(self, task: Callable[[Matrix, Loss], tuple[Any, ...]]) -> tuple[Any, ...]:
        """As for `Remote`, with one chunk."""
        return task(self.matrix, self.loss)

    def variant(self, change: Change) -> Composite:
        """The same with some changes to its matrix or its loss."""
        matrix, loss = change(self.matrix, self.loss)[:2]
        return Composite(Design(matrix, loss.bound, self.design.intercept), loss)

    def intercept(self, x: Array) -> Array:
        """The best intercept for the columns as they were given. f must stand at x."""
        self.value()  # which brings b up to date
        shift = self.design.shift
        return self.b - (0 if shift is None else shift @ x.reshape(-1, self.width))

    def column(self, k: int, x: Array) -> Composite:
        """One of the copies, at its part x of the point."""
        assert isinstance(self.loss, RowLoss)
        loss = RowLoss(self.loss.pointwise, self.loss.targets[:, k], self.loss.weights)
        datafit = Composite(self.design, loss)
        datafit.move_to(x)
        return datafit

    def gram(self) -> GramHessian | None:
        return self.design.hessian if self.linear is None else None

    def part(self, variables: Array | None, growing: bool = False) -> CompositePart:
        return CompositePart(self, variables, growing)

    def coordinates(self, greedy: bool, grouped: bool) -> Coordinates:
        loss, hessian, matrix = self.loss, self.design.hessian, self.matrix
        assert isinstance(loss, RowLoss)
        if self.quadratic and not greedy:
            return hessian.coordinates(self.gradient())
        if self.quadratic and (grouped or not self._is_local()):
            if self.size <= DENSE_ORDER // 2:
                return hessian.explicit_coordinates(self.gradient())
            if "rows" not in hessian.memo:
                rows = max(1, BLOCK_CACHE_BYTES // (32 * self.size))
                hessian.memo["rows"] = lru_cache(rows)(hessian.row)
            return LazyCoordinates(hessian.memo["rows"], hessian.diagonal, self.gradient())
        gradient, zeros = self.gradient(), np.zeros(self.size)
        return LossCoordinates(
            loss.pointwise,
            loss.targets[:, 0],
            np.ones(len(self.z)) if loss.weights is None else loss.weights,
            self.z[:, 0] + self.b,
            matrix.columns,
            matrix.rows if greedy else None,
            zeros if matrix.sparse else hessian.means,
            zeros if self.linear is None else self.linear,
            self.design.squares if matrix.sparse else hessian.diagonal,
            gradient,
        )

    def _is_local(self) -> bool:
        """Whether moving one variable changes few entries of the gradient."""
        return self.matrix.sparse and 16 * self.matrix.pairs < self.size**2


class CompositePart:
    """Some columns of A and, where they are sparse, only the rows that they meet."""

    def __init__(self, datafit: Composite, variables: Array | None, growing: bool) -> None:
        self.datafit, self.variables, self.growing = datafit, variables, growing
        self.matrix, self.loss = datafit.matrix, datafit.loss
        self.columns = self.rows = None
        self._bound: Hessian | None = None
        if variables is not None:
            width = datafit.width
            self.columns = variables if width == 1 else variables[::width] // width
            tall = self.matrix.shape[0] > 4 * len(self.columns)
            self.matrix = self.matrix.take(self.columns, growing and (datafit.quadratic or tall))
            few_rows = 2 * self.matrix.stored < self.matrix.shape[0] or (
                self.matrix.shape[0] > 1e5 and 8 * len(self.columns) < datafit.matrix.shape[1]
            )
            if self.matrix.sparse and few_rows and self.matrix.stored and not growing:
                self.rows, self.matrix = self.matrix.without_empty_rows()
                self.loss = self.loss.take(self.rows)
        # Following the intercept of a curved loss would touch every row.
        self.centred = datafit.design.intercept and (datafit.quadratic or self.rows is None)

    @property
    def z(self) -> Array:
        return self.datafit.z if self.rows is None else self.datafit.z[self.rows]

    @property
    def point(self) -> Point:
        return (
            self.datafit.point if self.rows is None else self.loss.evaluate(self.z, self.datafit.b)
        )

    def gradient(self) -> Array:
        datafit = self.datafit
        if self.variables is None:
            return datafit.gradient()
        if datafit.known_gradient is not None and not datafit.keep_gradient:
            return datafit.known_gradient[self.variables]
        assert self.columns is not None
        return datafit.finish(self.matrix.rdot(self.point.derivative), self.columns, self.variables)

    def hessian(self, bound: bool) -> Hessian:
        datafit = self.datafit
        if not (bound or datafit.quadratic):
            return self.curved_hessian()
        if self._bound is None and not datafit.quadratic:
            self._bound = self._placed(self.loss.hessian(self.matrix, None, self.centred))
        elif self._bound is None:
            design = datafit.design
            block = design.hessian
            if self.columns is not None:
                block = design.block(self.matrix, self.columns, self.rows)
            if self.growing:
                design.grow(block)
            self._bound = block
        return self._bound

    def curved_hessian(self) -> Hessian:
        """The Hessian at the current point, with caches of its own."""
        return self._placed(self.loss.hessian(self.matrix, self.point, self.centred))

    def _placed(self, hessian: Hessian) -> Hessian:
        datafit = self.datafit
        hessian.resolvable = datafit.ill_conditioned or (
            hessian.resolvable and not datafit.only_null
        )
        if isinstance(hessian, GramHessian):
            hessian.rows = self.rows
            hessian.ids = hessian.ids if self.columns is None else self.columns
        return hessian

    def direction(self, t: Array) -> CompositeDirection:
        return CompositeDirection(self, t)

    @property
    def nbytes(self) -> int:
        return 0 if self._bound is None else self._bound.nbytes

    def forget(self) -> None:
        self._bound = None


class CompositeDirection:
    """A step t of a part's variables, with the steps dz and db that it causes."""

    def __init__(self, part: CompositePart, t: Array) -> None:
        self.part, self.t = part, t.reshape(-1, part.datafit.width)
        datafit = part.datafit
        self.dz = part.matrix.dot(self.t)
        self.db = np.zeros(datafit.width)
        #: The slope and curvature of what f has beside the loss of the part's rows.
        self.slope = self.curvature = 0.0
        #: The last length whose point has been evaluated, and that point.
        self.tried: tuple[float, Point | None] = 0.0, None
        if datafit.linear is not None:
            self.slope = float(
                t @ datafit.linear[... if part.variables is None else part.variables]
            )
        if part.centred and datafit.quadratic:
            means = datafit.design.hessian.means
            self.db = -(means if part.columns is None else means[part.columns]) @ self.t
            if part.rows is not None:
                self.curvature = -datafit.design.total * float(self.db @ self.db)
        elif part.centred:
            self.db = part.loss.follow(part.point, self.dz, True)[0]
        self.shift = self.dz + self.db if part.centred and part.rows is None else self.dz

    def change(self, length: float) -> float:
        part, datafit = self.part, self.part.datafit
        if part.rows is None and not datafit.quadratic:
            # The plain difference is cheaper, and good enough while it is far above rounding.
            before = float(datafit.point.value[0])
            self.tried = length, part.loss.evaluate(datafit.z + length * self.shift, datafit.b)
            change = float(self.tried[1].value[0]) - before
            if abs(change) > 1e-9 * before:
                return change + length * self.slope
        change = part.loss.change(part.z, datafit.b, self.shift, length)
        return change + length * (self.slope + 0.5 * length * self.curvature)

    def take(self, length: float) -> None:
        part, datafit = self.part, self.part.datafit
        dz = self.dz if length == 1 else length * self.dz
        gradient = None
        if datafit.keep_gradient and datafit.known_gradient is not None:
            gradient = self._next_gradient(datafit.known_gradient, dz, length)
        datafit.z[... if part.rows is None else part.rows] += dz
        datafit.b += length * self.db
        known = self.tried[0] == length and not part.centred
        datafit.moved(dz, gradient, self.tried[1] if known else None)

    def _next_gradient(self, gradient: Array, dz: Array, length: float) -> Array | None:
        """The full gradient after the step, if that is cheaper than a pass over A."""
        part, datafit = self.part, self.part.datafit
        hessian = datafit.design.hessian
        if part.rows is not None:
            after = part.loss.evaluate(part.z + dz, datafit.b).derivative
            change = datafit.matrix.take_rows(part.rows).rdot(after - part.point.derivative)
            if part.centred:
                change += np.outer(hessian.means, hessian.total * length * self.db)
        elif datafit.quadratic and part.columns is not None and hessian.size <= DENSE_ORDER:
            change = hessian.entries(hessian.ids, part.columns) @ (length * self.t)
        else:
            return None
        return gradient + change.ravel()
