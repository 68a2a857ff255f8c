"""Penalised least squares on the Gram matrix, for as long as its rounding errors allow."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from math import isfinite

import numpy as np

from ..._dask.partitions import Partitions, Training
from ..._engine.base.cost_model import BLAS3_COST, DENSE_ORDER
from ..._engine.base.log import Method
from ..._engine.base.numerics import (
    CONSTANT_SPREAD,
    EPSILON,
    ROUNDING,
    SURE_PIVOT,
    USUAL_ROUNDING,
    is_weak,
)
from ..._engine.base.status import Status
from ..._engine.certificates.gram_gap import GAP_SHARE, GramGap
from ..._engine.certificates.storage import storage_gap
from ..._engine.datafits import Design
from ..._engine.datafits.design import FAR, Columns
from ..._engine.datafits.quadratic import Quadratic, SquaresByGram
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.path import Guesses, Path
from ..._engine.drivers.run import Reformulation, Run
from ..._engine.hessians.explicit import ExplicitHessian
from ..._engine.matrices import Matrix, as_matrix
from ..._engine.matrices.factor import Factor
from ..._engine.matrices.scaled import Scaled
from ..._engine.matrices.scatter import Scatters
from ..._engine.matrices.storage import Scatter
from ..._engine.paths.homotopy import Homotopy
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty
from ..._engine.planning.settings import Settings, is_block_angular
from ..._engine.presolve.storage import for_one_gram, has_sparse_gram
from ..._engine.problem import Problem
from ..._typing import Array
from ..scales import Scales
from .data import LeastSquares, Squares, Targets, make_squares
from .many_targets import with_targets

#: A Gram matrix is small if it has no more entries than so many passes cost, or this order.
_PASSES, _SMALL_ORDER = 4, 128
#: The homotopy saves so much that wide data are worth a Gram matrix too, and any up to this order.
_HOMOTOPY_ORDER = 512
#: The parts' matrices may have twice the entries of X, or so many.
_ENTRIES = 2**24
#: A single fit gains by the Gram matrix from so many entries of X on. It then saves as much as so
#: many solves of a path do.
_ENTRIES_PER_TARGET, _SOLVES_SAVED = 50_000, 3
#: With so many rows for each column, a Gram matrix is small beside one pass over an array.
_TALL = 16
#: From so many on, targets are multiplied with X apart from the Gram matrix.
_MANY_TARGETS = 32
#: A held-out error is taken from the Gram matrix if rounding leaves it this accurate.
_ERROR_ACCURACY = 1e-9
#: On a Gram matrix, a working set saves less than its copy costs.
_ONE_BLOCK: dict[str, str | float | None] = {
    "selection": "cyclic",
    "blocks": "order",
    "block_size": 1.0,
}
GRAM_REASON = "the Gram matrix costs less than the passes over X"
_ON_DATA = "on X itself, since the Gram matrix is too inaccurate"


def gram_pays(
    matrix: Matrix, settings: Settings, n_solves: int, n_parts: int = 1, by_homotopy: bool = False
) -> bool:
    """Whether the Gram matrix is small beside X, and cheaper than so many solves' passes."""
    order = matrix.n_columns
    if is_block_angular(settings.preconditioner):
        return False
    small = order**2 <= _PASSES * matrix.cost if matrix.sparse else order <= matrix.n_rows
    if by_homotopy:
        small = order**2 <= max(_PASSES * matrix.cost, _HOMOTOPY_ORDER**2)
    fits = order <= DENSE_ORDER and n_parts * order**2 <= max(2 * matrix.stored, _ENTRIES)
    cheap = BLAS3_COST * matrix.stored / matrix.n_rows < _PASSES * n_solves
    return fits and cheap and (small or order <= _SMALL_ORDER)


def _sparse_gram_pays(matrix: Matrix, settings: Settings, is_factored: bool) -> bool:
    """For an array of dummies. One that `is_factored` needs its Gram matrix in any case."""
    largest = min(matrix.n_rows / (1 if is_factored else _TALL), DENSE_ORDER)
    is_small = matrix.n_columns <= largest and not is_block_angular(settings.preconditioner)
    return is_small and has_sparse_gram(matrix)


def has_straight_path(penalty: Penalty) -> bool:
    """Whether the solution is piecewise linear in the penalty's strength, as a Lasso's is."""
    return bool(penalty.polyhedral and penalty.needs_scaling)


def squares_for_one_fit(
    run: Run,
    X: Training | Matrix,
    y: Array,
    weights: Array | None,
    intercept: bool,
    penalised: bool,
    coupled: bool = False,
    joint: bool = False,
) -> Squares:
    """A tall, thin table is read once, for its Gram matrix.

    The targets may be `coupled` by the penalty, or be `joint` right-hand sides of one system.
    """
    if isinstance(X, Partitions):
        return make_squares(X, y, weights, intercept)
    matrix, settings = as_matrix(X), run.settings
    on_data = partial(LeastSquares, matrix, y, weights, intercept)
    Y = y.reshape(len(y), -1)
    together = coupled or (joint and has_many_targets(matrix, Y))
    large = not matrix.sparse and matrix.stored >= _ENTRIES_PER_TARGET * Y.shape[1]
    needs_columns = not isinstance(settings.preconditioner, str | None)
    saved = _SOLVES_SAVED * (Y.shape[1] if together else 1)
    if needs_columns or not (penalised and (large or together)):
        return on_data()
    if not (gram_pays(matrix, settings, saved) or _sparse_gram_pays(matrix, settings, joint)):
        return on_data()
    with run.log.timed(Method.GRAM_MATRIX, GRAM_REASON):
        scatter = run.budget.attempt(partial(whole_scatter, run, matrix, Y, weights, intercept))
    return on_data() if scatter is None else GramSquares(scatter, matrix, y, intercept, on_data)


def has_many_targets(matrix: Matrix, y: Array) -> bool:
    return not matrix.sparse and y.size >= _MANY_TARGETS * len(y)


def whole_scatter(
    run: Run, matrix: Matrix, Y: Array, weights: Array | None, intercept: bool
) -> Scatter:
    """That of all rows."""
    are_apart = has_many_targets(matrix, Y)
    joined = Y[:, :1] if are_apart else Y
    scatter = scatters_of(matrix, joined, weights, [np.arange(len(Y))], intercept).merged([0])
    if not (are_apart and isfinite(scatter.squares.sum())):
        return scatter
    with np.errstate(over="ignore", invalid="ignore"):  # `GramSquares` reports that
        return with_targets(run, scatter, matrix, Y, weights, intercept)


def scatters_of(
    matrix: Matrix, Y: Array, weights: Array | None, parts: list[Array], intercept: bool
) -> Scatters:
    """Rows without weight are left out, once they are known to be finite."""
    if weights is not None and not weights.all():
        Design(matrix, None, False)
        parts = [rows[weights[rows] > 0] for rows in parts]
    return Scatters(for_one_gram(matrix), Y, weights, parts, intercept)


class _Stored:
    """What `storage_gap` asks of a datafit."""

    b = 0.0
    owner: GramSquares

    @property
    def columns(self) -> Columns:
        return self.owner.columns


class _Coupled(_Stored, SquaresByGram):
    pass


class _Independent(_Stored, Quadratic):
    pass


class GramSquares(Squares):
    """`on_data()` is the same problem, and takes over where the Gram matrix will not do."""

    joint, preferred = True, _ONE_BLOCK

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
        self.matrix, self.y = matrix, y
        self.total, self.flat, self.order = scatter.total, y.ndim == 1, matrix.n_columns
        self.dtype = np.dtype(np.float32 if matrix.single else np.float64)
        means = scatter.anchor + scatter.offset
        self.means, self.offsets = means[: self.order], means[self.order :]
        self.gram = scatter.matrix[: self.order, : self.order].copy()
        self.hessian = ExplicitHessian(self.gram)

    @cached_property
    def on_data(self) -> LeastSquares:
        return self._on_data()

    @property
    def columns(self) -> Columns:
        total, single = self.total * self.intercept, self.dtype == np.float32
        centring, diagonal = total * self.means**2, self.hessian.diagonal
        if (centring > FAR * diagonal).any():
            return Columns(single, self.means, total, diagonal)
        return Columns(single, None, total, diagonal + centring)

    def scales(self) -> Scales:
        if not self.intercept:
            return self.on_data.scales()
        return Scales.of_moments(self.means, self.gram.diagonal() / self.total, True)

    def scaled(self, factors: Array) -> GramSquares:
        data = self.scatter.scaled(factors), Scaled(self.matrix, factors), self.y, self.intercept
        return GramSquares(*data, lambda: self.on_data.scaled(factors))

    def datafit(self, targets: Targets, coupled: bool = True) -> Quadratic:
        linear = -self.scatter.matrix[self.order :, : self.order][targets].T
        constants = self.scatter.diagonal_from(self.order)[targets] / 2
        datafit = (_Coupled if coupled else _Independent)(self.hessian, linear, constants)
        datafit.owner = self
        return datafit

    def needs_data(self, penalty: Penalty) -> bool:
        """Only X shows whether a column that hardly varies does so by rounding alone."""
        diagonal, noise = self.hessian.diagonal, self.total * (CONSTANT_SPREAD * self.means) ** 2
        return penalty.has_unpenalised or bool(((diagonal > 0) & (diagonal <= noise)).any())

    def solve(
        self,
        run: Run,
        penalty: Callable[[int, int], Penalty],
        coef: Array,
        scale: float,
        kinds: Array | None = None,
    ) -> None:
        before, groups = len(run.outcomes), self.groups(run, penalty, coef, kinds)
        is_handed_over = False

        def on_data() -> Outcome:
            """All targets, since they can then share their passes."""
            nonlocal is_handed_over
            is_handed_over = True
            del run.outcomes[before:]
            self.on_data.solve(run, penalty, coef, scale, kinds)
            return run.outcomes[-1]

        penalties = [penalty(int(targets[0]), 1) for targets in groups]
        if any(map(self.needs_data, penalties)):
            on_data()
        failures = Status.STALLED, Status.ILL_CONDITIONED, Status.INACCURATE
        otherwise = Reformulation(_ON_DATA, failures, on_data)
        for targets, of_one in zip(groups, penalties, strict=True):
            if is_handed_over:
                break
            if targets[0] and run.skips(len(targets)):
                continue
            problem, store = self.problem_of(run, targets, penalty, coef, scale)
            review = partial(self._review, run, targets, of_one, problem, store)
            run.solve(problem, GramGap, review=review, otherwise=otherwise)

    def _review(
        self,
        run: Run,
        targets: Array,
        penalty: Penalty,
        problem: Problem,
        store: Callable[[], None],
        outcome: Outcome,
    ) -> None:
        """Store the coefficients, and make the gaps those of the problem on the data."""
        store()
        points, used = problem.x.reshape(-1, len(targets)).T, np.arange(penalty.size)
        objectives = np.array([outcome.objective / problem.scale])
        if len(targets) > 1:
            objectives = problem.datafit.value() + points**2 @ penalty.ridge / 2
        errors = self.rounding(targets, penalty, np.ones(len(targets)), used, points, objectives)
        stored = storage_gap(problem, problem.datafit.gradient())
        outcome.gaps = outcome.gaps + problem.scale * (errors + stored)
        if not (errors <= allowed_rounding(run) * objectives).all():
            outcome.status = Status.INACCURATE

    def path(
        self, run: Run, penalty: Penalty, factors: Array, x: Array, target: int = 0
    ) -> Solutions:
        count = 0 if self.needs_data(penalty) else np.count_nonzero(factors)
        if count == 0:
            return self.on_data.path(run, penalty, factors, x, target)
        problem = self.problem(target, penalty, x, 1 / self.total)
        guesses = Guesses()
        if has_straight_path(penalty) and run.may_replace_descent(problem):
            reason = "a Lasso's path is piecewise linear"
            guesses = Guesses(partial(Homotopy, gram=self.gram), Method.HOMOTOPY, reason)
        stored = run.stores and self.dtype == np.float32
        found = Path(problem, factors[:count], guesses, stored, GramGap).follow(run)
        if not (count := len(found.table)):
            with run.log.within(_ON_DATA):
                return self.on_data.path(run, penalty, factors, x, target)
        errors = self.rounding(
            target, penalty, factors[:count], found.used, found.table, found.objectives
        )
        found.gaps[:] += errors
        trusted = errors <= allowed_rounding(run) * found.objectives
        count = count if trusted.all() else int(trusted.argmin())
        if count == len(factors) or run.budget.cancelled:
            return found
        x[:] = found.point(count - 1) if count else 0
        if run.progress is not None:
            run.progress.go_back_to(count)
        with run.log.within(_ON_DATA):
            rest = self.on_data.path(run, penalty, factors[count:], x, target)
        return found.followed_by(count, rest)

    def rounding(
        self,
        target: int | Array,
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
        width = penalty.width
        of_targets = self.scatter.squares[np.add.outer(self.order + target, np.arange(width))]
        lengths = np.sqrt(self.scatter.squares[: self.order]).repeat(width)
        sizes = np.abs(points) @ lengths[used] + np.sqrt(of_targets.sum(axis=-1))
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


def allowed_rounding(run: Run) -> float:
    """The share of the objective that rounding may add to a gap."""
    return (1 - GAP_SHARE) * max(run.settings.tol, USUAL_ROUNDING)
