"""f(x) = min_b loss(A x + b) + linear.x, for rows in memory: the datafit of every linear model."""

from __future__ import annotations

from functools import lru_cache
from typing import Self, cast

import numpy as np

from ..._typing import Array
from ..base.cost_model import BLOCK_CACHE_BYTES, DENSE_ORDER
from ..hessians import GramHessian, Hessian
from ..hessians.coordinates import Coordinates, LazyCoordinates
from ..hessians.gram_data import Rows
from ..losses import Loss, Point, RowLoss
from ..losses.coordinates import LossCoordinates
from ..matrices import Matrix
from .base import Part, Reach
from .columns import ColumnsPart
from .design import Columns, Design
from .dual_point import LocalDualPoint
from .linear import Change, LinearDatafit, Task, outlying_columns
from .state import ScoresState

#: The share of the cache for rows of the Hessian.
_ROWS_SHARE = 0.25
#: A move changes few entries of the gradient if it changes less than this share of them.
_FEW = 1 / 16


class Composite(LinearDatafit, ScoresState):
    """What is done once a fit. `ScoresState` and `ColumnsPart` do what is done in the loop."""

    _bound: Hessian | None = None

    def __init__(
        self,
        design: Design,
        loss: Loss,
        linear: Array | None = None,
        first_gradient: Array | None = None,
    ) -> None:
        self.design = design
        ScoresState.__init__(self, design, loss, linear, first_gradient)

    @property
    def composite(self) -> Self:
        return self

    @property
    def columns(self) -> Columns:
        return self.design.columns

    def null_value(self) -> Array:
        """An unbounded loss can be of any size at zero, so it always gets an intercept here."""
        intercept = self.design.intercept or not self.bounded
        if intercept == self.design.intercept and not np.count_nonzero(self.raw):
            return self.value().copy()
        return self.loss.evaluate(0 * self.raw, np.zeros(self.width), intercept).value

    def dual_point(self, gradient: Array) -> LocalDualPoint:
        return LocalDualPoint(self, gradient)

    def active_squares(self) -> Array:
        return self.loss.squares_over(self.matrix, self.loss.active_rows(self.point))

    def spread_without_outliers(self, x: Array) -> float:
        """The squared size of the terms of the active rows' predictions."""
        live, x = self.active_squares(), x.reshape(-1, self.width)
        self.ill_conditioned |= len(outlying_columns(live, self.design.squares)) > 0
        return float((live @ (x * x)).sum())

    def one_pass(self, task: Task) -> tuple[Array, ...]:
        return task(self.matrix, self.loss)

    def variant(self, change: Change) -> Composite:
        matrix, loss, _ = change(self.matrix, self.loss)
        return Composite(Design(matrix, loss.bound, self.design.intercept), loss)

    def of_target(self, k: int, x: Array) -> Composite:
        datafit = Composite(self.design, cast(RowLoss, self.loss).target(k))
        datafit.move_to(x)
        return datafit

    def gram(self) -> GramHessian | None:
        return self.design.hessian if self.linear is None else None

    def part(self, reach: Reach) -> Part:
        return ColumnsPart(self, reach)

    def bound_hessian(self) -> Hessian:
        if self.quadratic:
            return self.for_all_targets(self.design.hessian)
        if self._bound is None:
            self._bound = self.hessian_of(self.matrix, None)
        return self._bound

    def hessian_of(self, columns: Matrix, point: Point | None) -> Hessian:
        """That of some columns at the point, or its bound for None, with a cache of its own."""
        hessian = self.loss.hessian(columns, point, self.design.intercept)
        hessian.resolvable = self.resolvable or self.ill_conditioned
        return self.for_all_targets(hessian)

    def unit_coordinates(self, greedy: bool, grouped: bool) -> Coordinates:
        hessian, matrix = self.design.hessian, self.matrix
        if self.quadratic and not greedy:
            return hessian.coordinates(dense=hessian.starts_dense())
        if self.quadratic and (grouped or not self.moves_few_gradients):
            if self.size <= DENSE_ORDER // 2:
                return hessian.coordinates(dense=True)
            rows = lru_cache(max(1, int(_ROWS_SHARE * BLOCK_CACHE_BYTES / (8 * self.size))))(
                Rows(hessian)
            )
            return LazyCoordinates(rows, self.diagonal)
        zeros = np.zeros(self.size)
        return LossCoordinates(
            cast(RowLoss, self.loss),
            self.raw,
            self.b,
            matrix.columns,
            matrix.rows if greedy else None,
            zeros if matrix.sparse else hessian.means,
            zeros if self.linear is None else self.linear,
            self.design.squares if matrix.sparse else self.diagonal,
        )

    @property
    def moves_few_gradients(self) -> bool:
        return self.matrix.sparse and self.matrix.pairs < _FEW * self.size**2
