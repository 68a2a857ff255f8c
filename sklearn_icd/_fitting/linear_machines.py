"""Linear support vector machines, solved in the primal or in the dual."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._arguments import check_flags, check_number, is_named
from .._dask.partitions import Partitions, Training
from .._engine.base.cost_model import DENSE_ORDER
from .._engine.datafits import Composite, Design
from .._engine.drivers.run import Run
from .._engine.matrices import Matrix
from .._engine.matrices.constant import WithConstantRow
from .._engine.penalties import Penalty, Separable
from .._engine.planning.resolve import leaves_method_open
from .._engine.presolve.centring import near_origin
from .._engine.problem import Problem
from .._problems.margins import MakeLoss, Margins, with_constant_block
from .._problems.svm.dual import (
    balance_exactly,
    gap_of_margins,
    intercept_of,
    linear_datafit,
    solve_linear_dual,
)
from .._typing import Array, Attributes, Auto, MatrixLike
from .linear import LinearModel

#: While a sample's cost times its squared length is below this, a squared loss's dual is nearly
#: diagonal, and a few sweeps solve it.
_WEAK_COUPLING = 0.25


@dataclass(kw_only=True, repr=False, eq=False)
class LinearMachine(LinearModel):
    """The arguments that LinearSVC and LinearSVR share."""

    dual: bool | Auto = "auto"
    C: float = 1.0
    intercept_scaling: float = 1
    penalize_intercept: bool = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "penalize_intercept", *([] if is_named(self.dual, "auto") else ["dual"]))
        check_number("C", self.C, above=True)
        check_number("intercept_scaling", self.intercept_scaling, above=True)

    def _takes_dual(self, X: MatrixLike, costs: Array, factor: float) -> bool:
        """`factor` is the largest class weight."""
        if not is_named(self.dual, "auto"):
            return bool(self.dual)
        if X.shape[0] < X.shape[1]:
            return True
        if isinstance(X, np.ndarray) or X.shape[1] <= DENSE_ORDER or not leaves_method_open(self):
            return False
        squared_length = np.vdot(X.data, X.data) / X.shape[0]
        squared_length += self.fit_intercept * self.intercept_scaling**2
        return self.penalize_intercept and costs.max() * factor * squared_length <= _WEAK_COUPLING


class Machines(ABC):
    """The `count` rows of one fit."""

    def __init__(
        self, model: LinearMachine, X: Training, y: Array, costs: Array, count: int
    ) -> None:
        self.model, self.X, self.y, self.costs = model, X, y, costs
        self.constant = (
            model.intercept_scaling if model.fit_intercept and model.penalize_intercept else None
        )
        self.shift: Array | None = None
        #: What has been subtracted from y, and is still to be added to the intercept.
        self.offset = 0.0
        self.coef = model._previous("coef_", (count, X.shape[1]))
        self.intercept = model._previous("intercept_", (1, count))[0]
        self.duals = np.zeros((count, len(y)))
        support = getattr(model, "support_", None) if model.warm_start else None
        if support is not None and support.max(initial=0) < len(y):
            previous = model._previous("dual_coef_", (1 if count == 2 else count, len(support)))
            self.duals[:, support] = previous * [[-0.5], [0.5]] if count == 2 else previous

    @abstractmethod
    def _dual_terms(self, row: int, sum_constrained: bool) -> tuple[Array, Penalty]:
        """A row's targets, and the conjugate of its loss."""

    @abstractmethod
    def _primal_terms(self, row: int) -> tuple[MakeLoss, Array]:
        """A row's loss of `y`, and its costs."""

    def smooth(self, run: Run, dual: bool) -> None:
        """For a squared loss under the L2 penalty."""
        if dual:
            self.dual(run)
            if not (is_named(self.model.dual, "auto") and run.has_stalled):
                return
            run.outcomes.clear()  # rounding has drowned the small columns in the samples' products
        self.primal(run)

    def support(self, rows: int) -> Attributes:
        """For so many rows of `coef_`."""
        duals = self.duals[-rows:] * (2 if len(self.duals) > rows else 1)
        support = np.flatnonzero(duals.any(axis=0))
        return {"support_": support, "dual_coef_": duals[:, support].astype(self.X.dtype)}

    def _samples(self) -> Design:
        """The design whose columns are the samples."""
        if self.model.fit_intercept and self.constant is None:  # which can make up for a shift
            rows, self.shift = near_origin(self.X, self.costs)
        else:
            rows = Matrix.of_rows(self.X)
        matrix = rows.T
        matrix = matrix if self.constant is None else WithConstantRow(matrix, self.constant)
        return Design(matrix, None, False)

    def _store(self, rows: list[int] | slice, z: Array, intercept: float) -> None:
        self.coef[rows] = z.T[:, : self.X.shape[1]]
        self.intercept[rows] = intercept if self.constant is None else z[-1] * self.constant
        if self.shift is not None:
            self.intercept[rows] -= self.coef[rows].astype(self.X.dtype) @ self.shift

    def _gap_as_stored(
        self, rows: list[int] | slice, datafit: Composite, penalty: Penalty, x: Array
    ) -> float:
        """That of the model in X's dtype, where rounding it can be seen in the loss."""
        if self.X.dtype == np.float64 and self.shift is None and not self.offset:
            return 0.0
        coef, intercept = (
            values[rows].astype(self.X.dtype).astype(np.longdouble)
            for values in (self.coef, self.intercept + self.offset)
        )
        intercept -= self.offset
        z = coef.T if self.constant is None else np.vstack([coef.T, intercept / self.constant])
        z = z.astype(np.float64)
        gradient = datafit.pull_back(z)
        if self.constant is None:
            gradient += float((intercept + (0 if self.shift is None else coef @ self.shift))[0])
        return gap_of_margins(penalty, x, gradient) + 0.5 * float(np.sum((z - datafit.raw) ** 2))

    def dual(self, run: Run) -> None:
        design = self._samples()
        sum_constrained = self.model.fit_intercept and self.constant is None

        def solve(run: Run, row: int) -> None:
            targets, penalty = self._dual_terms(row, sum_constrained)
            datafit = linear_datafit(design.fork(), targets)
            run.refresh_model = lambda: self._store([row], datafit.raw, 0.0)
            x = self.duals[row]
            model, gradient, outcome = solve_linear_dual(
                run, datafit, penalty, x, stiff_sum=self.constant is not None
            )
            self._store([row], model, intercept_of(penalty, x, gradient))
            outcome.widen(self._gap_as_stored([row], datafit, penalty, x))
            if self.shift is not None:
                balance_exactly(x)

        run.each(solve, range(len(self.coef)), len(self.coef))

    def primal(self, run: Run, l1: bool = False) -> None:
        model, X = self.model, self.X
        if self.constant is not None:
            run.settings.blocks = with_constant_block(run.settings, X.shape[1])
        matrix = X if isinstance(X, Partitions) else Matrix.wrap(X)
        size = X.shape[1] + (self.constant is not None)
        penalty = Separable(size, *((1.0, 0.0) if l1 else (0.0, 1.0)))

        def solve(run: Run, row: int) -> None:
            make_loss, costs = self._primal_terms(row)
            margins = Margins(matrix, make_loss, self.y, costs, model.fit_intercept, self.constant)
            x = margins.start(self.coef[[row]], self.intercept[[row]])

            def store() -> None:
                self.coef[[row]], self.intercept[[row]] = margins.model(x)

            run.refresh_model = store
            run.solve(Problem(margins.datafit, penalty, x, constant_last=self.constant is not None))
            store()
            if (datafit := margins.datafit.composite) is not None:
                self.duals[row] = -datafit.point.derivative[:, 0]

        run.each(solve, range(len(self.coef)), 1 if isinstance(X, Partitions) else len(self.coef))
