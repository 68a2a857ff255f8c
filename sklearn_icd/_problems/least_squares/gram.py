"""Penalised least squares on the Gram matrix, for as long as its rounding errors allow."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from math import isfinite

import numpy as np

from ..._dask.partitions import Partitions, Training
from ..._engine.base.cost_model import BLAS3_COST, DENSE_ORDER
from ..._engine.base.log import Method
from ..._engine.base.numerics import EPSILON, ROUNDING, SURE_PIVOT, USUAL_ROUNDING, is_weak
from ..._engine.base.status import Status
from ..._engine.certificates.gram_gap import GAP_SHARE, GramGap
from ..._engine.certificates.storage import storage_gap
from ..._engine.datafits import Design
from ..._engine.datafits.design import FAR, Columns
from ..._engine.datafits.quadratic import SquaresByGram
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.path import Guesses, Path
from ..._engine.drivers.run import Reformulation, Run
from ..._engine.hessians.explicit import ExplicitHessian
from ..._engine.matrices import Matrix, as_matrix
from ..._engine.matrices.factor import Factor
from ..._engine.matrices.scatter import Scatters
from ..._engine.matrices.storage import Scatter
from ..._engine.paths.homotopy import Homotopy
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty
from ..._engine.planning.settings import Settings, is_block_angular
from ..._engine.problem import Problem
from ..._typing import Array
from .data import LeastSquares, Squares, make_squares

#: A Gram matrix is small if it has no more entries than so many passes cost, or this order.
_PASSES, _SMALL_ORDER = 4, 128
#: The parts' matrices may have twice the entries of X, or so many.
_ENTRIES = 2**24
#: A single fit gains by the Gram matrix from so many entries of X on. It then saves as much as so
#: many solves of a path do.
_ENTRIES_PER_TARGET, _SOLVES_SAVED = 50_000, 3
#: A held-out error is taken from the Gram matrix if rounding leaves it this accurate.
_ERROR_ACCURACY = 1e-9
#: On a Gram matrix, a working set saves less than its copy costs.
_ONE_BLOCK: dict[str, str | float | None] = {
    "selection": "cyclic",
    "blocks": "order",
    "block_size": 1.0,
}
GRAM_REASON = "the Gram matrix is smaller than X"
_ON_DATA = "on X itself, since the Gram matrix is too inaccurate"


def gram_pays(matrix: Matrix, settings: Settings, n_solves: int, n_parts: int = 1) -> bool:
    """Whether the Gram matrix is smaller than X, and cheaper than so many solves' passes."""
    order = matrix.n_columns
    if is_block_angular(settings.preconditioner):
        return False
    small = order**2 <= _PASSES * matrix.cost if matrix.sparse else order <= matrix.n_rows
    fits = order <= DENSE_ORDER and n_parts * order**2 <= max(2 * matrix.stored, _ENTRIES)
    cheap = BLAS3_COST * matrix.stored / matrix.n_rows < _PASSES * n_solves
    return fits and cheap and (small or order <= _SMALL_ORDER)


def squares_for_one_fit(
    run: Run,
    X: Training | Matrix,
    y: Array,
    weights: Array | None,
    intercept: bool,
    penalised: bool,
    coupled: bool = False,
) -> Squares:
    """A tall, thin table is read once, for its Gram matrix. The targets may be `coupled`."""
    if isinstance(X, Partitions):
        return make_squares(X, y, weights, intercept)
    matrix, settings = as_matrix(X), run.settings
    on_data = partial(LeastSquares, matrix, y, weights, intercept)
    Y = y.reshape(len(y), -1)
    large = not matrix.sparse and matrix.stored >= _ENTRIES_PER_TARGET * Y.shape[1]
    needs_columns = not isinstance(settings.preconditioner, str | None)
    saved = _SOLVES_SAVED * (Y.shape[1] if coupled else 1)
    if needs_columns or not (
        penalised and (large or coupled) and gram_pays(matrix, settings, saved)
    ):
        return on_data()
    with run.log.timed(Method.GRAM_MATRIX, GRAM_REASON):
        sums = partial(scatters_of, matrix, Y, weights, [np.arange(len(y))], intercept)
        if (scatters := run.budget.attempt(sums)) is None:
            return on_data()
    return GramSquares(scatters.merged([0]), matrix, y, intercept, on_data)


def scatters_of(
    matrix: Matrix, Y: Array, weights: Array | None, parts: list[Array], intercept: bool
) -> Scatters:
    """Rows without weight are left out, once they are known to be finite."""
    if weights is not None and not weights.all():
        Design(matrix, None, False)
        parts = [rows[weights[rows] > 0] for rows in parts]
    return Scatters(matrix, Y, weights, parts, intercept)


class _Datafit(SquaresByGram):
    """With what `storage_gap` asks for."""

    b = 0.0
    owner: GramSquares

    @property
    def columns(self) -> Columns:
        squares, total = self.owner, self.owner.total * self.owner.intercept
        centring, diagonal = total * squares.means**2, self.diagonal[:: self.width]
        if (centring > FAR * diagonal).any():
            return Columns(squares.dtype == np.float32, squares.means, total, diagonal)
        return Columns(squares.dtype == np.float32, None, total, diagonal + centring)


class GramSquares(Squares):
    """`on_data()` is the same problem, and takes over where the Gram matrix will not do."""

    def __init__(
        self,
        scatter: Scatter,
        matrix: Matrix,
        y: Array,
        intercept: bool,
        on_data: Callable[[], LeastSquares],
    ) -> None:
        if not isfinite(scatter.squares.sum()):
            on_data()  # which names the cause, if it is X
            raise ValueError("The objective overflows: rescale the features or the targets.")
        self.scatter, self.intercept, self._on_data = scatter, intercept, on_data
        self.total, self.flat, self.order = scatter.total, y.ndim == 1, matrix.n_columns
        self.dtype = np.dtype(np.float32 if matrix.single else np.float64)
        means = scatter.anchor + scatter.offset
        self.means, self.offsets = means[: self.order], means[self.order :]
        self.gram = scatter.matrix[: self.order, : self.order].copy()
        self.hessian = ExplicitHessian(self.gram)

    @cached_property
    def on_data(self) -> LeastSquares:
        return self._on_data()

    def datafit(self, targets: slice, coupled: bool = True) -> _Datafit:
        rows = self.scatter.matrix[self.order :]
        constants = rows.diagonal(self.order)[targets] / 2
        datafit = _Datafit(self.hessian, -rows[targets, : self.order].T, constants)
        datafit.owner = self
        return datafit

    def problem(self, first: int, penalty: Penalty, x: Array, scale: float) -> Problem:
        problem = super().problem(first, penalty, x, scale)
        problem.preferred = _ONE_BLOCK
        return problem

    def solve(
        self,
        run: Run,
        penalty: Callable[[int, int], Penalty],
        coef: Array,
        scale: float,
        alike: bool = True,
    ) -> None:
        penalties, before = [penalty(k, 1) for k in range(len(coef))], len(run.outcomes)
        is_on_data = False

        def on_data() -> Outcome:
            """All targets, since they can then share their passes."""
            nonlocal is_on_data
            del run.outcomes[before:]
            self.on_data.solve(run, penalty, coef, scale, alike)
            is_on_data = True
            return run.outcomes[-1]

        if any(each.has_unpenalised for each in penalties):
            on_data()
        failures = Status.STALLED, Status.ILL_CONDITIONED, Status.INACCURATE
        for k, x in enumerate(coef):
            if is_on_data:
                return
            problem = self.problem(k, penalties[k], x, scale)
            review = partial(self._add_rounding, run, k, problem)
            otherwise = Reformulation(_ON_DATA, failures, on_data)
            run.solve(problem, GramGap, review=review, otherwise=otherwise)

    def _add_rounding(self, run: Run, target: int, problem: Problem, outcome: Outcome) -> None:
        """Make the gap one of the problem on the data."""
        objective, x = np.array([outcome.objective / problem.scale]), problem.x
        used = np.arange(len(x))
        error = self._rounding(target, problem.penalty, np.ones(1), used, x[None], objective)[0]
        stored = storage_gap(problem, problem.datafit.gradient())
        outcome.gaps[0] += float(problem.scale * (error + np.sum(stored)))
        if not error <= _allowed(run) * objective[0]:
            outcome.status = Status.INACCURATE

    def path(
        self, run: Run, penalty: Penalty, factors: Array, x: Array, target: int = 0
    ) -> Solutions:
        count = 0 if penalty.has_unpenalised else np.count_nonzero(factors)
        if count == 0:
            return self.on_data.path(run, penalty, factors, x, target)
        problem = self.problem(target, penalty, x, 1 / self.total)
        straight = penalty.polyhedral and penalty.needs_scaling and run.may_replace_descent(problem)
        guesses = Guesses()
        if straight:
            reason = "a Lasso's path is piecewise linear"
            guesses = Guesses(partial(Homotopy, gram=self.gram), Method.HOMOTOPY, reason)
        stored = run.stores and self.dtype == np.float32
        found = Path(problem, factors[:count], guesses, stored, GramGap).follow(run)
        if not (count := len(found.table)):
            with run.log.within(_ON_DATA):
                return self.on_data.path(run, penalty, factors, x, target)
        errors = self._rounding(
            target, penalty, factors[:count], found.used, found.table, found.objectives
        )
        found.gaps[:] += errors
        trusted = errors <= _allowed(run) * found.objectives
        count = count if trusted.all() else int(trusted.argmin())
        if count == len(factors) or run.budget.cancelled:
            return found
        x[:] = found.point(count - 1) if count else 0
        if run.progress is not None:
            run.progress.go_back_to(count)
        with run.log.within(_ON_DATA):
            rest = self.on_data.path(run, penalty, factors[count:], x, target)
        return found.followed_by(count, rest)

    def _rounding(
        self,
        target: int,
        penalty: Penalty,
        factors: Array,
        used: Array,
        points: Array,
        objectives: Array,
    ) -> Array:
        """For each point: a bound on what the Gram matrix's errors add to the gap.

        They are in proportion to the size of the terms that cancel in the residual. They perturb
        the objective, and they move the gradient, which counts against the L1 term or the ridge. A
        weak ridge on dependent features leaves their coefficients open, and needs the data.
        """
        width, of_targets = penalty.width, self.scatter.squares[self.order + target :]
        lengths = np.sqrt(self.scatter.squares[: self.order]).repeat(width)
        sizes = np.abs(points) @ lengths[used] + np.sqrt(of_targets[:width].sum())
        noise = ROUNDING * EPSILON * sizes
        steepness = penalty.dual_norm(lengths)
        moved = noise * objectives * (steepness / factors) if steepness < np.inf else np.inf
        if not penalty.needs_scaling and (ridge := penalty.ridge).any():
            curved = ridge > 0
            by_ridge = noise**2 * (np.sum(lengths[curved] ** 2 / ridge[curved]) / factors)
            moved = np.minimum(moved, by_ridge)
            if not self._determines(factors[-1] * ridge[::width]):
                diagonal = self.hessian.diagonal.repeat(width)
                weak = is_weak(factors[:, None] * ridge[curved], diagonal[curved])
                moved[weak.sum(axis=1) > width] = np.inf
        return noise * sizes + moved

    def _determines(self, ridge: Array) -> bool:
        """Whether the features whose ridge is weak are clearly independent."""
        weak = np.flatnonzero(is_weak(ridge, self.gram.diagonal()) & (ridge > 0))
        if len(weak) < 2:
            return True
        factor, matrix = Factor(), self.gram[np.ix_(weak, weak)]
        least = SURE_PIVOT * matrix.diagonal()
        return factor.extend(matrix) and bool((factor.pivots > least).all())

    def held_out_errors(self, test: Scatter, found: Solutions) -> Array | None:
        """The mean squared errors on other rows; None if rounding would show in them."""
        own, width = self.scatter, len(self.offsets)
        features, values = found.by_feature(width)
        at = np.append(features, self.order + np.arange(width))
        models = np.empty((len(values), width, len(at)))
        models[..., :-width], models[..., -width:] = values, -np.eye(width)
        vectors = models.reshape(-1, len(at))
        apart = ((test.anchor - own.anchor) + (test.offset - own.offset))[at]
        matrix = test.matrix if len(at) == len(test.matrix) else test.matrix[np.ix_(at, at)]
        sums = (
            np.einsum("aj,aj->a", vectors @ matrix, vectors) + test.total * (vectors @ apart) ** 2
        )
        noise = ROUNDING * EPSILON * (np.abs(vectors) @ np.sqrt(test.squares[at])) ** 2
        if not (noise <= _ERROR_ACCURACY * sums).all():
            return None
        return sums.reshape(-1, width).sum(axis=1) / (test.total * width)


def _allowed(run: Run) -> float:
    """The share of the objective that rounding may add to a gap."""
    return (1 - GAP_SHARE) * max(run.settings.tol, USUAL_ROUNDING)
