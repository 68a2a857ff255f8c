"""Penalised least squares on one matrix, for several targets."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import ClassVar, TypeAlias

import numpy as np

from ..._dask.partitions import Partitions, Training
from ..._dask.remote import Remote
from ..._engine.base.log import Method
from ..._engine.datafits import Composite, Datafit, Design
from ..._engine.datafits.design import Columns
from ..._engine.drivers.path import Guesses, Path
from ..._engine.drivers.run import Run
from ..._engine.linear.arrow import find_shaft
from ..._engine.loop.settings import is_whole
from ..._engine.losses import RowLoss, Squared
from ..._engine.matrices import Matrix, as_matrix
from ..._engine.paths.predictor import Predictor
from ..._engine.paths.shifts import shifted_solutions
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty
from ..._engine.planning.resolve import resolve
from ..._engine.problem import Problem
from ..._typing import Array, Attributes
from ..groups import GROUPS_NEED_MEMORY
from ..penalties import Shape
from ..scales import Scales, scales_of, scales_of_design

Targets: TypeAlias = slice | Array


class Squares:
    """sum_i weights_i (y_i - X_i w - b)^2 / 2 + penalty(w), for each target y.

    Attributes
    ----------
    total
        The sum of the weights.
    flat
        Whether y had one axis.
    offsets, means
        The weighted means of the targets and of the features; zero without an intercept.
    """

    total: float
    flat: bool
    offsets: Array
    means: Array
    intercept: bool
    dtype: np.dtype[np.generic]
    #: Whether `datafit` takes several independent targets at once.
    joint = False
    #: See `Problem`.
    preferred: ClassVar[dict[str, str | float | None]] = {}

    def datafit(self, targets: Targets, coupled: bool = True) -> Datafit:
        """The loss of some targets. Unless `coupled`, they are independent problems."""
        raise NotImplementedError

    def scales(self) -> Scales:
        """Those of the features."""
        raise NotImplementedError

    def scaled(self, factors: Array) -> Squares:
        """The same with each feature multiplied by a factor. Its models are float64."""
        raise ValueError(GROUPS_NEED_MEMORY)

    def standardised(self, shape: Shape) -> tuple[Squares, Shape]:
        """With a penalty that applies as if each feature had unit variance."""
        shape = shape.standardised(self.scales())
        return self if shape.factors is None else self.scaled(shape.factors), shape

    def problem(self, first: int, penalty: Penalty, x: Array, scale: float) -> Problem:
        """For as many targets as the penalty couples, from the `first` on."""
        targets = slice(first, first + penalty.width)
        datafit, offsets = self.datafit(targets), self.offsets[targets]
        return Problem(datafit, penalty, x, scale, offsets=offsets, preferred=self.preferred)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the coefficients."""
        return len(self.offsets), len(self.means)

    def solve(
        self,
        run: Run,
        penalty: Callable[[int, int], Penalty],
        coef: Array,
        scale: float,
        kinds: Array | None = None,
    ) -> None:
        """Overwrite `coef`, which has a row per problem, with the solution.

        `penalty(k, width)` is that of `width` targets like the k-th. Those with equal `kinds`, or
        all, have the same. If they need only one linear solve, they share each pass over X.
        """
        for targets in self.groups(run, penalty, coef, kinds):
            if not (targets[0] and run.skips(len(targets))):
                problem, store = self.problem_of(run, targets, penalty, coef, scale)
                run.solve(problem)
                store()

    def groups(
        self, run: Run, penalty: Callable[[int, int], Penalty], coef: Array, kinds: Array | None
    ) -> list[Array]:
        """The rows of `coef` that are solved together. The run is told of their order."""
        run.order = None
        if not (self.joint and len(coef) > 1 and self._are_systems(run, penalty(0, 1), coef[0])):
            return list(np.arange(len(coef))[:, None])
        kinds = np.zeros(len(coef)) if kinds is None else kinds
        firsts = np.sort(np.unique(kinds, return_index=True)[1])
        groups = [np.flatnonzero(kinds == kinds[first]) for first in firsts]
        run.order = np.concatenate(groups) if len(groups) > 1 else None
        return groups

    def _are_systems(self, run: Run, penalty: Penalty, x: Array) -> bool:
        uniform = penalty.ridge.all() or not penalty.ridge.any()
        if not (penalty.smooth and penalty.polyhedral and uniform):
            return False
        problem = self.problem(0, penalty, x, 1.0)
        settings = run.budget.attempt(lambda: resolve(problem, run.settings))
        return settings is not None and is_whole(problem, settings)

    def problem_of(
        self,
        run: Run,
        targets: Array,
        penalty: Callable[[int, int], Penalty],
        coef: Array,
        scale: float,
    ) -> tuple[Problem, Callable[[], None]]:
        """For one of the `groups`; and what writes its point into `coef`."""
        first, count = int(targets[0]), len(targets)
        if count == 1:
            return self.problem(first, penalty(first, 1), coef[first], scale), lambda: None
        x, chosen = coef[targets].T.flatten(), slice(None) if count == len(coef) else targets

        def store() -> None:
            coef[chosen] = x.reshape(-1, count).T

        run.refresh_model = store
        parts = self.datafit(chosen, False), penalty(first, count), x, scale
        return Problem(*parts, offsets=self.offsets[chosen], preferred=self.preferred), store

    def path(
        self, run: Run, penalty: Penalty, factors: Array, x: Array, target: int = 0
    ) -> Solutions:
        """For falling multiples of the penalty. x is the start, and is overwritten."""
        raise NotImplementedError

    def intercepts(self, coef: Array) -> Array:
        """The best intercept for each row of `coef`."""
        return self.offsets - coef @ self.means

    def attributes(self, coef: Array, flat_coef: bool, is_final: bool = False) -> Attributes:
        """`coef_` and `intercept_`, in X's dtype. Only a final `coef` is kept without a copy."""
        coef = coef.astype(self.dtype, copy=not is_final)
        intercept = self.intercepts(coef).astype(self.dtype)
        return {
            "coef_": coef[0] if flat_coef else coef,
            "intercept_": (intercept[0] if self.flat else intercept) if self.intercept else 0.0,
        }


class LeastSquares(Squares):
    """On data in memory."""

    joint = True

    def __init__(self, matrix: Matrix, y: Array, weights: Array | None, intercept: bool) -> None:
        self.weights, self.intercept, self.flat = weights, intercept, y.ndim == 1
        self.dtype = np.dtype(np.float32 if matrix.single else np.float64)
        self.total = float(len(y) if weights is None else weights.sum())
        self.Y = y.reshape(len(y), -1)
        self.offsets = np.zeros(self.Y.shape[1])
        if intercept:
            # Going by way of one sample makes a constant target exactly zero.
            anchor = self.Y[0 if weights is None else np.argmax(weights)]
            self.Y = self.Y - anchor
            means = (self.Y.sum(axis=0) if weights is None else weights @ self.Y) / self.total
            self.Y -= means
            self.offsets = anchor + means
        probe = None
        if self.Y.shape[1] == 1:
            probe = -self.Y[:, 0] if weights is None else -self.Y[:, 0] * weights
        self.design = Design(matrix, weights, intercept, probe)
        self.means = self.design.means

    @property
    def columns(self) -> Columns:
        return self.design.columns

    def scales(self) -> Scales:
        return scales_of_design(self.design)

    def scaled(self, factors: Array) -> LeastSquares:
        twin = copy(self)
        twin.design = self.design.scaled(factors)
        twin.means, twin.dtype = twin.design.means, np.dtype(np.float64)
        return twin

    def datafit(self, targets: Targets, coupled: bool = True) -> Composite:
        loss = RowLoss(Squared(), self.Y[:, targets], self.weights, coupled)
        return Composite(self.design, loss, first_gradient=self.design.probed)

    def path(
        self, run: Run, penalty: Penalty, factors: Array, x: Array, target: int = 0
    ) -> Solutions:
        problem = self.problem(target, penalty, x, 1 / self.total)
        guesses = Guesses(partial(Predictor, guide=self._guide(run, problem, factors)))
        return Path(problem, factors, guesses, run.stores).follow(run)

    def _guide(self, run: Run, problem: Problem, factors: Array) -> Array | None:
        """On sparse data, the alphas of a plain ridge share their products."""
        penalty, datafit = problem.penalty, problem.datafit
        if not (self.design.matrix.sparse and penalty.smooth and factors.all()) or problem.x.any():
            return None
        if len(factors) == 1 or datafit.width > 1 or not (penalty.ridge == 1).all():
            return None
        if find_shaft(self.design.hessian):  # a factor for each alpha is several times cheaper
            return None
        if not run.may_replace_descent(replace(problem, penalty=penalty.times(factors.min()))):
            return None
        rhs, null_value = -datafit.gradient(), datafit.value()[0]
        with run.log.timed(Method.SHIFTED_CG, "the alphas of a ridge share one Krylov space"):
            hessian, tol = self.design.hessian, run.settings.tol
            return shifted_solutions(hessian, rhs, factors, null_value, tol, run.budget)

    def squared_errors(self, rows: Array, found: Solutions) -> Array:
        """On some rows, with a column for each model: the means over the targets."""
        features, values = found.by_feature(self.Y.shape[1])
        residuals = np.tile(-self.Y[rows], len(values))
        if len(features):
            coefs = values.reshape(-1, len(features))
            residuals += self.design.matrix.take(features).take_rows(rows).dot(coefs.T)
            residuals -= coefs @ self.design.hessian.means[features]
        return (residuals * residuals).reshape(len(rows), len(values), -1).mean(axis=2)


def _chunk_loss(targets: Targets, offsets: Array, y: Array, weights: Array | None) -> RowLoss:
    return RowLoss(
        Squared(), (y.reshape(len(y), -1).astype(np.float64) - offsets)[:, targets], weights
    )


class PartitionedSquares(Squares):
    """On Dask's chunks. The targets take turns, and hand on the Gram matrix."""

    def __init__(self, data: Partitions, intercept: bool) -> None:
        self.data, self.intercept, self.dtype, scan = data, intercept, data.dtype, data.scan
        self.total, self.flat = scan.features.total, scan.flat
        #: The last target's datafit.
        self.last: Remote | None = None
        self.offsets, self.means = scan.targets.means * intercept, scan.features.means * intercept

    def scales(self) -> Scales:
        return scales_of(self.data, None, self.intercept)

    def datafit(self, targets: Targets, coupled: bool = True) -> Datafit:
        make_loss = partial(_chunk_loss, targets, self.offsets)
        b = np.zeros(1) if self.intercept else None
        datafit = self.data.datafit(make_loss, make_loss(self.offsets[None], None), b)
        if self.last is not None:
            datafit.earlier_bound = self.last.bound_hessian()
        self.last = datafit
        return datafit


def make_squares(X: Training | Matrix, y: Array, weights: Array | None, intercept: bool) -> Squares:
    if isinstance(X, Partitions):
        return PartitionedSquares(X, intercept)
    return LeastSquares(as_matrix(X), y, weights, intercept)
