"""What the reductions and the refined certificates ask of a loss of A x, wherever its rows lie."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._typing import Array
from ..base.numerics import OUTLYING
from ..losses import Loss
from ..matrices import Matrix

if TYPE_CHECKING:
    from .base import Datafit
    from .design import Columns
    from .dual_point import DualPoint
else:
    Datafit = object  # a compiled class can have only one compiled base

#: What is computed on each chunk of the rows, and added up.
Task: TypeAlias = Callable[[Matrix, Loss], tuple[Array, ...]]
#: From a matrix and its loss to others, and the rows that differ.
Change: TypeAlias = Callable[[Matrix, Loss], tuple[Matrix, Loss, Array]]


def outlying_columns(active_squares: Array, squares: Array) -> Array:
    """From the columns' sums of squares over the active rows, and over all."""
    return np.flatnonzero((active_squares > 0) & (OUTLYING**2 * active_squares < squares))


class LinearDatafit(Datafit):
    """f(x) = min_b loss(A x + b). Mix it in before the compiled base."""

    b: Array

    @property
    def columns(self) -> Columns:
        raise NotImplementedError

    def dual_point(self, gradient: Array) -> DualPoint:
        raise NotImplementedError

    def active_squares(self) -> Array:
        """The columns' weighted sums of squares over the rows whose derivative is not
        negligible."""
        raise NotImplementedError

    def one_pass(self, task: Task) -> tuple[Array, ...]:
        raise NotImplementedError

    def variant(self, change: Change) -> LinearDatafit:
        """The same with some changes to its matrix or its loss."""
        raise NotImplementedError

    def of_target(self, k: int, x: Array) -> LinearDatafit:
        """One of several independent targets, at its part x of the point."""
        raise NotImplementedError

    def hides_outliers(self) -> bool:
        """Whether a column is far longer in the rows that have next to no loss than in the rest."""
        if self.quadratic:
            return False
        return len(outlying_columns(self.active_squares(), self.columns.squares)) > 0

    def intercept(self, x: Array) -> Array:
        """The best intercept for the columns as they were given. f must stand at x."""
        self.value()  # which brings b up to date
        shift = self.columns.shift
        return self.b - (0 if shift is None else shift @ x.reshape(-1, self.width))
