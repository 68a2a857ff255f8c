"""What an estimator hands to the engine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .._arguments import check_partition
from .._typing import Array
from .base.numerics import is_weak
from .datafits import Composite, Datafit, LinearDatafit
from .penalties import Penalty


class Subset(NamedTuple):
    """Some of `total` items."""

    items: Array
    total: int


class PrimalPoint(NamedTuple):
    #: A row for each feature, and a column for each of the datafit's.
    model: Array
    #: The datafit's gradient that goes with this model.
    gradient: Array


@dataclass
class Problem:
    """Minimise F(x) = datafit(x) + penalty(x), starting from x, which is updated in place."""

    datafit: Datafit
    penalty: Penalty
    x: Array
    #: The estimator's documented objective is `scale * F`.
    scale: float = 1.0
    #: Whether `datafit` already stands at x, as it does along a path.
    resumed: bool = False
    #: Whether it will be solved again and again, under multiples of its penalty.
    on_path: bool = False
    #: Whether the variables are an SVM's samples. Many of them then end at a far bound, so a
    #: working set takes in all that violate, and sweeps over it are shuffled.
    dual: bool = False
    #: The most units that a working set may hold. It goes on to a later limit only when its free
    #: units need that, and only if sweeps solve it.
    limits: tuple[int, ...] = ()
    #: The factor on every step of the "lipschitz" rule.
    relaxation: float = 1.0
    #: Whether the last unit is a penalised intercept, the coefficient of a constant column.
    constant_last: bool = False
    #: Whether f curves sharply along the sum of the variables: the dual of a penalised intercept.
    stiff_sum: bool = False
    #: Whether f only stands in for a nonsmooth loss: see `nonsmooth`.
    nonsmooth_loss: bool = False
    #: Whether the method is the textbook's: "auto" checks once an epoch, and `inner_beta` is fixed.
    textbook: bool = False
    #: What "auto" should mean for some settings.
    preferred: dict[str, str | float | None] = field(default_factory=dict)
    #: What has been subtracted from each target.
    offsets: Array | None = None
    #: Which of the user's samples or nodes the units are, if not all: see `listed_blocks`.
    subset: Subset | None = None
    #: For a dual problem whose minimum may be zero: a gap that is lost in rounding errors.
    negligible_gap: float = 0.0
    #: For a linear SVM's dual: the model that was certified along with x, if that is not A x.
    primal: PrimalPoint | None = None

    @property
    def linear_model(self) -> LinearDatafit:
        """The datafit, for those who know it to be a loss of A x."""
        return cast(LinearDatafit, self.datafit)

    @property
    def composite(self) -> Composite:
        """The same, with A in memory."""
        return cast(Composite, self.datafit)

    @property
    def is_linear_dual(self) -> bool:
        """Whether it is the dual of a linear SVM, with the samples for the columns of A."""
        return self.dual and self.datafit.composite is not None

    @cached_property
    def weak_features(self) -> Array:
        """The features whose penalty is none, or has a ridge that is weak beside their column."""
        penalty, each = self.penalty, slice(None, None, self.datafit.width)
        if penalty.needs_scaling and not penalty.has_unpenalised:
            return np.arange(0)
        ridge = penalty.ridge[each]
        weak = is_weak(ridge, self.datafit.diagonal[each])
        if penalty.smooth or not weak.any():
            return weak.nonzero()[0]
        return (weak & ((ridge > 0) | np.logical_or(*penalty.unpenalised())[each])).nonzero()[0]

    def objective(self, penalty: Penalty) -> float:
        """F at x under this penalty, for a single target. `datafit` must stand at x."""
        return self.datafit.value()[0] + penalty.value(self.x)

    def null_objective(self) -> float:
        """F of the model without features."""
        return float(self.datafit.null_value().sum())

    def listed_blocks(self, blocks: Sequence[Sequence[int] | Array]) -> list[Array]:
        """The user's own blocks, as a partition of this problem's units."""
        n_units = self.penalty.n_units
        if self.subset is not None:
            places = np.full(self.subset.total, -1)
            places[self.subset.items] = np.arange(n_units)
            parts = (places[block] for block in check_partition("blocks", blocks, len(places)))
            return [part[part >= 0] for part in parts if (part >= 0).any()]
        if self.constant_last and sum(map(len, blocks)) == n_units - 1:
            blocks = [*blocks[:-1], np.append(blocks[-1], n_units - 1)]
        return check_partition("blocks", blocks, n_units)

    def initialise(self) -> None:
        """Make x feasible, and optimal in the variables along which f is flat."""
        datafit, x = self.datafit, self.x
        if self.resumed:
            return
        if not self.penalty.smooth:
            x[:] = self.penalty.feasible(x)
        datafit.move_to(x)
        self.resumed = True
        if not (self.penalty.sum_constrained or np.count_nonzero(datafit.diagonal) == datafit.size):
            flat = self.penalty.per_variable(self.penalty.per_unit(datafit.diagonal) == 0)
            best = self.penalty.prox(x, datafit.gradient(), datafit.diagonal)
            if (best[flat] != x[flat]).any():
                x[flat] = best[flat]
                datafit.move_to(x)
