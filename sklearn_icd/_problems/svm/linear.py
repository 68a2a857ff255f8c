"""Linear support vector machines, solved in the primal or in the dual."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..._dask.partitions import Partitions, Training
from ..._engine.base.log import Method
from ..._engine.base.numerics import median, soft_threshold
from ..._engine.base.status import Status
from ..._engine.datafits import Composite, Design
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Reformulation, Run
from ..._engine.losses import JointSquares, RowLoss, SquaredHinge, SquaredTube
from ..._engine.matrices import Matrix, as_matrix
from ..._engine.matrices.constant import WithConstantRow
from ..._engine.penalties import Penalty, Separable, Simplex
from ..._engine.presolve.centring import near_origin
from ..._engine.presolve.data import Presolved
from ..._engine.problem import Problem
from ..._typing import Array, Attributes
from ..clipping import solve_clipped
from ..margins import MakeLoss, Margins
from .dual import (
    balance_exactly,
    gap_of_margins,
    hinge_penalty,
    intercept_of,
    linear_datafit,
    linear_dual_problem,
    model_of,
    primal_of,
    tube_penalty,
)

_DUAL_STALLED = "rounding errors have stalled the dual"


class Intercept(NamedTuple):
    is_fitted: bool
    #: The value of its column, if it is penalised.
    constant: float | None

    @property
    def is_free(self) -> bool:
        return self.is_fitted and self.constant is None


class Machines(ABC):
    """The `count` rows of one fit. The weights of the `data` are the samples' costs."""

    def __init__(self, data: Presolved, intercept: Intercept, count: int) -> None:
        self.data, self.X, self.y, self.costs = data, data.X, data.y, cast(Array, data.weights)
        self.in_memory = not isinstance(self.X, Partitions)
        self.kind = intercept
        #: Rounded, as it is in a column of X.
        self.constant = intercept.constant and float(self.X.dtype.type(intercept.constant))
        self.shift: Array | None = None
        #: That of the stored model.
        self.dtype = self.X.dtype
        #: What has been subtracted from y, and is still to be added to the intercept.
        self.offset = 0.0
        self.coef, self.intercept = np.zeros((count, self.X.shape[1])), np.zeros(count)
        self.duals = np.zeros((count, len(self.y)))

    def start(self, coef: Array, intercept: Array, duals: Array) -> None:
        """From a model of the user's data."""
        self.coef, self.intercept = self.data.reduce_coef(coef), intercept
        self.duals = self.data.reduce_duals(duals)

    @abstractmethod
    def _dual_terms(self, row: int) -> tuple[Array, Penalty]:
        """A row's targets, and the conjugate of its loss."""

    @abstractmethod
    def _primal_terms(self, row: int) -> tuple[MakeLoss, Array]:
        """A row's loss of `y`, and its costs."""

    def support(self, rows: int) -> Attributes:
        """For so many rows of `coef_`."""
        duals = self.data.restore_duals(self.duals[-rows:] * (2 if len(self.duals) > rows else 1))
        support = np.flatnonzero(duals.any(axis=0))
        return {"support_": support, "dual_coef_": duals[:, support].astype(self.X.dtype)}

    def _samples(self) -> Design:
        """The design whose columns are the samples."""
        if self.kind.is_free:  # it can make up for a shift
            rows, self.shift = near_origin(self.X, self.costs)
        else:
            rows = Matrix.of_rows(self.X)
        matrix = rows.T if self.constant is None else WithConstantRow(rows.T, self.constant)
        return Design(matrix, None, False)

    def _store(self, rows: list[int] | slice, z: Array, intercept: float) -> None:
        self.coef[rows] = z.T[:, : self.X.shape[1]]
        self.intercept[rows] = intercept if self.constant is None else z[-1] * self.constant
        if self.shift is not None:
            self.intercept[rows] -= self.coef[rows].astype(self.X.dtype) @ self.shift

    def _certify_as_stored(
        self, run: Run, rows: list[int] | slice, problem: Problem, outcome: Outcome
    ) -> None:
        """Rounding the model changes a nonsmooth loss to first order, so float32 may not do."""
        is_rounded = self.X.dtype != np.float64 or self.shift is not None or self.offset
        if not is_rounded or outcome.gaps[0] == np.inf:
            return
        if outcome.status == Status.OUT_OF_TIME and run.budget.is_overdue:
            outcome.widen(np.inf)
            return
        gap = self._gap_as_stored(rows, problem, self.X.dtype)
        if self.X.dtype == np.float32 and self.shift is None and outcome.is_harmed_by(gap):
            self.dtype = np.dtype(np.float64)
            gap = self._gap_as_stored(rows, problem, self.dtype)
        outcome.widen(gap)

    def _gap_as_stored(self, rows: list[int] | slice, problem: Problem, dtype: np.dtype) -> float:
        """That of the rounded model, where that can be seen in the loss."""
        if dtype == np.float64 and self.shift is None and not self.offset:
            return 0.0
        coef, intercept = (
            values[rows].astype(dtype).astype(np.longdouble)
            for values in (self.coef, self.intercept + self.offset)
        )
        intercept -= self.offset
        z = coef.T if self.constant is None else np.vstack([coef.T, intercept / self.constant])
        z, datafit = z.astype(np.float64), problem.composite
        gradient = datafit.pull_back(z)
        if self.constant is None:
            gradient += float((intercept + (0 if self.shift is None else coef @ self.shift))[0])
        distance = 0.5 * float(np.sum((z - datafit.raw) ** 2))
        return gap_of_margins(problem.penalty, problem.x, gradient) + distance

    def dual(self, run: Run, may_use_primal: bool = False) -> None:
        solve = partial(self._solve_dual, self._samples(), may_use_primal)
        run.solve_each(solve, len(self.coef), len(self.coef))

    def _solve_dual(self, samples: Design, may_use_primal: bool, run: Run, row: int) -> None:
        (targets, penalty), x = self._dual_terms(row), self.duals[row]
        datafit = linear_datafit(samples.fork(), targets)
        problem = linear_dual_problem(datafit, penalty, x)
        problem.stiff_sum = self.constant is not None

        def store(outcome: Outcome) -> None:
            model, gradient = primal_of(problem)
            self._store([row], model, intercept_of(penalty, x, gradient))
            self._certify_as_stored(run, [row], problem, outcome)
            if self.shift is not None:
                balance_exactly(x)

        def in_primal() -> Outcome:
            with run.log.timed(Method.PRIMAL, _DUAL_STALLED):
                return self._solve_primal(self.X, False, run, row)

        run.refresh_model = lambda: self._store([row], datafit.raw, 0.0)
        run.log.note_settings({"dual": True})
        otherwise = Reformulation("in the primal", (Status.STALLED, Status.SLOW), in_primal)
        run.solve(
            problem,
            review=store,
            otherwise=otherwise if may_use_primal and run.settings.fallback else None,
        )

    def primal(self, run: Run, l1: bool = False) -> None:
        solve = partial(self._solve_primal, as_matrix(self.X) if self.in_memory else self.X, l1)
        run.solve_each(solve, len(self.coef), len(self.coef) if self.in_memory else 1)

    def _solve_primal(self, X: Training | Matrix, l1: bool, run: Run, row: int) -> Outcome:
        make_loss, costs = self._primal_terms(row)
        margins = Margins(X, make_loss, self.y, costs, self.kind.is_fitted, self.constant)
        x = margins.start(self.coef[[row]], self.intercept[[row]])
        penalty = Separable(len(x), float(l1), float(not l1))

        def store() -> None:
            self.coef[[row]], self.intercept[[row]] = margins.model(x)

        run.refresh_model = store
        run.log.note_settings({"dual": False})
        has_constant = self.constant is not None
        outcome = run.solve(Problem(margins.datafit, penalty, x, constant_last=has_constant))
        store()
        if self.X.dtype == np.float32 and outcome.avoids_harmful_rounding():
            self.dtype = np.dtype(np.float64)
        if (datafit := margins.datafit.composite) is not None:
            self.duals[row] = -datafit.point.derivative[:, 0]
        return outcome


def _squared_hinge(own: int, codes: Array, costs: Array | None) -> RowLoss:
    return RowLoss(SquaredHinge(), np.where(codes == own, 1.0, -1.0), costs)


class ClassMachines(Machines):
    """Each class against the rest, or all classes jointly. `factors` are the class weights."""

    def __init__(
        self, data: Presolved, intercept: Intercept, count: int, factors: Array, squared: bool
    ) -> None:
        super().__init__(data, intercept, count)
        self.factors, self.squared = factors, squared

    def attributes(self) -> Attributes:
        coef = self.data.restore_coef(self.coef).astype(self.dtype)
        intercept = self.intercept.astype(self.dtype)
        if len(coef) == 2:
            coef, intercept = coef[1:] - coef[:1], intercept[1:] - intercept[:1]
        return {"coef_": coef, "intercept_": intercept if self.kind.is_fitted else 0.0}

    def _one_against_rest(self, row: int) -> tuple[int, Array]:
        """The class, and the costs. With more than two classes, only that one has its weight."""
        if len(self.coef) == 1:
            return 1, self.costs * self.factors[self.y]
        return row, self.costs * np.where(self.y == row, self.factors[row], 1)

    def _dual_terms(self, row: int) -> tuple[Array, Penalty]:
        own, costs = self._one_against_rest(row)
        signs = np.where(self.y == own, 1.0, -1.0)
        return signs, hinge_penalty(signs, costs, self.squared, self.kind.is_free)

    def _primal_terms(self, row: int) -> tuple[MakeLoss, Array]:
        own, costs = self._one_against_rest(row)
        return partial(_squared_hinge, own), costs

    def joint(self, run: Run) -> None:
        """Crammer and Singer's machine, whose dual has a simplex for each sample."""
        samples, own = self._samples(), self.y[:, None] == np.arange(len(self.coef))
        loss = JointSquares(np.zeros((samples.matrix.shape[0], len(self.coef))), None)
        datafit = Composite(samples, loss, 1.0 - own.ravel())
        penalty = Simplex(own * (self.costs * self.factors[self.y])[:, None])
        problem = linear_dual_problem(datafit, penalty, self.duals.T.flatten())
        run.refresh_model = lambda: self._store(slice(None), datafit.raw, 0.0)
        run.log.note_settings({"dual": True})
        outcome = run.solve(problem)
        self.duals = problem.x.reshape(own.shape).T
        self._store(slice(None), model_of(problem), 0.0)
        self._certify_as_stored(run, slice(None), problem, outcome)


class TubeMachine(Machines):
    """A regression. An unpenalised intercept takes the targets' median off them."""

    def __init__(
        self, data: Presolved, intercept: Intercept, epsilon: float, squared: bool
    ) -> None:
        super().__init__(data, intercept, 1)
        self.offset = median(self.y[self.costs > 0]) if intercept.is_free else 0.0
        self.y, self.epsilon, self.squared = self.y - self.offset, epsilon, squared

    def attributes(self) -> Attributes:
        intercept = (self.intercept + self.offset).astype(self.dtype)
        return {
            "coef_": self.coef[0].astype(self.dtype),
            "intercept_": intercept if self.kind.is_fitted else 0.0,
        }

    def _dual_terms(self, row: int) -> tuple[Array, Penalty]:
        return self.y, tube_penalty(self.epsilon, self.costs, self.squared, self.kind.is_free)

    def _primal_terms(self, row: int) -> tuple[MakeLoss, Array]:
        return partial(RowLoss, SquaredTube(self.epsilon)), self.costs

    def solve_plain(self, run: Run) -> None:
        """Without the square."""
        solve_clipped(run, self, self.y * (self.costs > 0))

    def solve_for(self, run: Run, targets: Array) -> None:
        self.y = targets
        self.dual(run)

    def excess(self) -> Array:
        return soft_threshold(self.y - self.X @ self.coef[0] - self.intercept, self.epsilon)

    def objective_slopes(self, signs: Array) -> Array:
        return -self.costs  # the dual's objective is minus the primal's
