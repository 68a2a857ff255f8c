"""The logistic loss of some data, and its minimum under one penalty or along a path."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._dask.partitions import Partitions, Training
from .._engine.base.status import Status
from .._engine.datafits import Design
from .._engine.drivers.outcome import Outcome
from .._engine.drivers.path import Path
from .._engine.drivers.run import Run
from .._engine.losses import Logistic, Loss, Multinomial, RowLoss
from .._engine.matrices import Matrix
from .._engine.paths.solutions import Solutions
from .._engine.penalties import Penalty, Separable
from .._engine.problem import Problem
from .._typing import Array, Attributes, MatrixLike
from .margins import Margins, with_constant_variable
from .penalties import Shape

#: How far below the other intercepts that of a class without weight lies.
_ABSENT = 100.0
_SEPARABLE = (
    "Unpenalised features separate the classes, so the loss has no minimum and the coefficients "
    "only grow as tol shrinks. Add a penalty, with a finite C."
)


class Models(NamedTuple):
    """A model for each strength of the penalty, in X's dtype."""

    coefs: Array
    intercepts: Array
    #: The engine's own points; None if nothing had to be solved.
    found: Solutions | None

    def scores(self, X: MatrixLike, offset: Array | None = None) -> Array:
        """The raw predictions by row, model and class."""
        coefs = self.coefs.reshape(-1, X.shape[1]).T.astype(np.float64)
        scores = (
            Matrix.wrap(X).dot(coefs).reshape(X.shape[0], len(self.coefs), -1) + self.intercepts
        )
        return scores if offset is None else scores + offset[:, None, None]


def _dtype(X: Training | Matrix) -> np.dtype:
    if isinstance(X, Matrix):
        return np.dtype(np.float32 if X.single else np.float64)
    return X.dtype


def _loss(
    places: Array, width: int, offset: Array | None, codes: Array, weights: Array | None
) -> Loss:
    if width == 1:
        return RowLoss(Logistic(), 2.0 * codes - 1, weights, False, offset)
    return Multinomial(places[codes], width, weights)


def make_fit(
    X: Training | Matrix,
    codes: Array,
    n_classes: int,
    weights: Array | None,
    intercept: bool,
    constant: float | None,
    offset: Array | None = None,
) -> LogisticFit | OneClassFit:
    """For the class indices `codes`. With `constant`, the intercept is penalised.

    Two classes may have an `offset` on their log-odds.
    """
    counts = np.bincount(codes, weights, n_classes)
    if np.count_nonzero(counts) == 1 and intercept and constant is None:
        return OneClassFit(X, counts)
    return LogisticFit(X, codes, n_classes, weights, intercept, constant, offset)


class OneClassFit:
    """Only one class has weight. The intercept alone takes the loss to zero, to rounding."""

    def __init__(self, X: Training | Matrix, counts: Array) -> None:
        if not isinstance(X, Partitions):
            Design(X, None, False)  # it must still be finite
        self.total, self.dtype, self.n_features = float(counts.sum()), _dtype(X), X.shape[1]
        self.rows = 1 if len(counts) == 2 else len(counts)
        self.intercept = _ABSENT * (
            np.sign(counts[1:] - counts[0]) if self.rows == 1 else counts > 0
        )

    def start(self, coef: Array, intercept: Array) -> None:
        """The result does not depend on it."""

    def solve(self, run: Run, shape: Shape, shares: tuple[float, float]) -> None:
        if shape.strength(*shares).feasible(np.zeros(self.n_features)).any():
            raise ValueError("With only one class of weight above zero, bounds must allow 0.")
        run.nothing_to_solve()

    def path(
        self,
        run: Run,
        shape: Shape,
        shares: tuple[float, float],
        factors: Array,
    ) -> Models:
        self.solve(run, shape, shares)
        coef, intercept = self.attributes().values()
        return Models(np.array([coef] * len(factors)), np.array([intercept] * len(factors)), None)

    def attributes(self) -> Attributes:
        coef = np.zeros((self.rows, self.n_features), self.dtype)
        return {"coef_": coef, "intercept_": self.intercept.astype(self.dtype)}


class OneVsRestFit:
    """A binary fit for each class against the rest."""

    def __init__(self, fits: list[LogisticFit | OneClassFit]) -> None:
        self.fits, self.rows, self.n_features = fits, len(fits), fits[0].n_features

    def start(self, coef: Array, intercept: Array) -> None:
        for k, fit in enumerate(self.fits):
            fit.start(coef[[k]], intercept[[k]])

    def solve(self, run: Run, shape: Shape, shares: tuple[float, float]) -> None:
        for fit in self.fits:
            fit.solve(run, shape, shares)

    def attributes(self) -> Attributes:
        models = [fit.attributes() for fit in self.fits]
        return {name: np.concatenate([model[name] for model in models]) for name in models[0]}


class LogisticFit:
    """The logistic loss of some data, and its minimum under one penalty after another."""

    def __init__(
        self,
        X: Training | Matrix,
        codes: Array,
        n_classes: int,
        weights: Array | None,
        intercept: bool,
        constant: float | None,
        offset: Array | None = None,
    ) -> None:
        counts = np.bincount(codes, weights, n_classes)
        self.n_features = X.shape[1]
        self.total, self.dtype, self.rows = (
            float(counts.sum()),
            _dtype(X),
            1 if n_classes == 2 else n_classes,
        )
        # The intercept of a class without weight would fall for ever: leave the class out.
        self.present = np.ones(1, bool) if n_classes == 2 else (counts > 0) | (not intercept)
        places = np.arange(2) if n_classes == 2 else np.maximum(np.cumsum(self.present) - 1, 0)
        self.labels, self.offset = places[codes], offset
        make_loss = partial(_loss, places, int(self.present.sum()), offset)
        self.margins = Margins(X, make_loss, codes, weights, intercept, constant)
        self.x = np.zeros(self.margins.datafit.size)
        self.last_penalty: Penalty | None = None

    def start(self, coef: Array, intercept: Array) -> None:
        self.x = self.margins.start(coef[self.present], intercept[self.present])

    def problem(self, shape: Shape, shares: tuple[float, float]) -> Problem:
        """With this pair of strengths beside the summed loss."""
        margins, datafit = self.margins, self.margins.datafit
        penalty = self.last_penalty = shape.strength(*shares, datafit.width)
        if margins.constant is not None:
            penalty = with_constant_variable(cast(Separable, penalty), *shares)
        has_constant = margins.constant is not None
        return Problem(datafit, penalty, self.x, 1 / self.total, constant_last=has_constant)

    def solve(self, run: Run, shape: Shape, shares: tuple[float, float]) -> None:
        problem = self.problem(shape, shares)
        self._review(problem, run.solve(problem))

    def _review(self, problem: Problem, outcome: Outcome) -> None:
        has_time = outcome.status != Status.OUT_OF_TIME
        if has_time and self.margins.separates(problem.penalty, self.x, self.labels):
            outcome.fail(Status.UNBOUNDED, _SEPARABLE)

    def path(
        self,
        run: Run,
        shape: Shape,
        shares: tuple[float, float],
        factors: Array,
    ) -> Models:
        """For multiples of the shares."""
        problem = self.problem(shape, shares)
        found = Path(problem, factors, stored=run.stores, review=self._review).follow(run)
        coefs, intercepts = self.margins.models(found.points(), found.intercepts)
        return Models(*self._completed(coefs, intercepts, factors[: len(coefs)]), found)

    def attributes(self) -> Attributes:
        """`coef_` and `intercept_` as they stand."""
        coef, intercept = self.margins.model(self.x)
        coefs, intercepts = self._completed(coef[None], intercept[None], np.ones(1))
        return {"coef_": coefs[0], "intercept_": intercepts[0]}

    def _completed(self, found: Array, offsets: Array, factors: Array) -> tuple[Array, Array]:
        """Models with a row for each class, under these multiples of the last penalty."""
        if self.rows == 1:
            return found.astype(self.dtype, copy=False), offsets.astype(self.dtype)
        # Of the models that predict the same, take the one that sums to zero, if it costs no more.
        offsets = offsets - offsets.mean(axis=1, keepdims=True)
        for factor in {float(factor > 0) for factor in factors} if self.last_penalty else ():
            penalty = cast(Penalty, self.last_penalty).times(factor)
            unpenalised = np.logical_and(*penalty.unpenalised()).reshape(found.shape[2], -1)
            centred = np.outer((factors > 0) == factor, unpenalised.all(axis=1) | penalty.smooth)
            found -= found.mean(axis=1, keepdims=True) * centred[:, None]
        coefs = np.zeros((len(found), self.rows, found.shape[2]), self.dtype)
        intercepts = (offsets.min(axis=1, keepdims=True) - _ABSENT).repeat(self.rows, axis=1)
        coefs[:, self.present], intercepts[:, self.present] = found, offsets
        return coefs, intercepts.astype(self.dtype)
