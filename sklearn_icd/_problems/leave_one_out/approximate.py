"""Approximate leave-one-out (Rad and Maleki): one Newton step on the face, without each row.

Where that step cannot be trusted for a row, the model is fitted again without it.

References
----------
K. Rahnama Rad and A. Maleki, "A scalable estimate of the out-of-sample prediction error via
approximate leave-one-out cross-validation", Journal of the Royal Statistical Society B, 2020.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from itertools import chain, pairwise
from math import comb
from typing import NamedTuple, cast

import numpy as np

from ..._engine.base.budget import require_memory
from ..._engine.base.log import Method
from ..._engine.base.numerics import reciprocal
from ..._engine.base.runtime import check_limits
from ..._engine.drivers.run import Run
from ..._engine.hessians import GramHessian
from ..._engine.hessians.gram_data import centre_kernel
from ..._engine.matrices import Matrix
from ..._engine.paths.left_out import add_errors
from ..._engine.paths.leverages import InverseUpdates
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty, Separable
from ..._engine.problem import Problem
from ..._typing import Array, MatrixLike
from .. import take_rows
from ..folds import Fold
from ..least_squares.data import LeastSquares, Squares
from ..least_squares.folds import FoldedSquares, fold_squares
from ..least_squares.gram import GramSquares
from ..logistic import LogisticFit, Models, OneClassFit
from ..penalties import Shape
from .leverages import (
    CentredRows,
    Spectrum,
    forms_by_rows,
    kept,
    pseudo_spectrum,
    ridge_spectra,
    roots_of_gram,
)
from .refits import Refits

#: A model cannot be trusted if its degrees of freedom exceed this share of the rows.
_MOST_DEGREES = 0.7
#: Within this of 1, a leverage leaves too few digits in `1 - leverage`.
_SATURATED = 1e-6
#: Under an L1 term, Newton's step fails for a row whose `1 - leverage` is below this share of the
#: mean. The row has a direction nearly to itself, and the step takes a coefficient far past zero.
_ISOLATED = 0.2
#: On the logistic loss, it fails where its likely error is this share of the loss of all rows.
_NOTICEABLE = 0.002
#: A model lies on a line if its predictions differ from the line's by this share of the residual.
_STRAIGHT = 1e-8
#: See `add_errors`.
_N_SUMS = 9
#: The rows go to threads in so many parts if they cost more than this. An error costs this much.
_PARTS, _SHARED_COST, _ROW_COST = 4, 2e8, 20
_REASON, _TASK = 'cv="alo"', "finding the leverages"


class RowErrors(NamedTuple):
    """For each model: the weighted mean of the rows' errors, and its standard error."""

    mean: Array
    standard_error: Array
    unreliable: Array


def warn_if_unreliable(
    owner: str, name: str, values: Array, unreliable: Array, remedy: str
) -> None:
    if unreliable.any():
        least, most = values[unreliable].min(), values[unreliable].max()
        warnings.warn(
            f'In {owner}, cv="alo" cannot be trusted for {name} from {least:.3g} to {most:.3g}: '
            f"the support there nears the number of rows. {remedy}, or use folds.",
            stacklevel=2,
        )


def _require_memory_for(order: int) -> None:
    require_memory(40.0 * order**2, f'cv="alo" on {order} features', "Use folds.")


def _free(penalty: Penalty, found: Solutions) -> Array:
    """The table, with zeros for the variables that rest on a bound."""
    assert isinstance(penalty, Separable)
    terms = penalty.table
    lower, upper = (terms[found.used] if len(terms) > 1 else terms).T[2:]
    return found.table * ((lower < found.table) & (found.table < upper))


class _Pieces(NamedTuple):
    """Runs of models on one face, each of which lies on the line between the first and the last."""

    firsts: Array
    lasts: Array
    #: For each model: its piece, and how far along that it lies.
    of: Array
    along: Array

    def power(self, products: Array) -> Array:
        """The sum of a power of the errors, from those of the products of the ends' errors."""
        n = len(products) - 1
        k = np.arange(n + 1)[:, None]
        shares = self.along**k * (1 - self.along) ** (n - k) * [[comb(n, j)] for j in range(n + 1)]
        return np.maximum((shares * products).sum(axis=0), 0)


def _pieces(
    found: Solutions, free: Array, factors: Array, lengths: Array, straight: bool
) -> _Pieces:
    """A model is a piece of its own unless the path is `straight`, and has been solved exactly."""
    table, signs = found.table, np.sign(free)
    starts = np.append(True, (signs[1:] != signs[:-1]).any(axis=1) | (not straight))
    while True:
        firsts, of = np.flatnonzero(starts), starts.cumsum() - 1
        lasts = np.append(firsts[1:], len(table)) - 1
        first, last = firsts[of], lasts[of]
        along = (factors[first] - factors) * reciprocal(factors[first] - factors[last])
        line = table[first] + along[:, None] * (table[last] - table[first])
        off_line = np.abs(table - line) @ lengths > _STRAIGHT * np.sqrt(found.objectives)
        if not (off_line & ~starts).any():
            return _Pieces(firsts, lasts, of, along)
        starts |= np.isin(of, of[off_line])


def _path_spectra(gram: Array, free: Array, ridge: Array, factors: Array, n: int) -> list[Spectrum]:
    """Those of the faces, in order. Without a ridge, each change of support is of rank one."""
    if not ridge.any():
        updates = InverseUpdates(gram, free)
        signs = updates.signs[:, None]
        return [
            Spectrum(updates.directions.T, signs * (np.arange(len(signs))[:, None] < updates.ends))
        ]
    faces, spectra = free != 0, []
    changes = np.flatnonzero((faces[1:] != faces[:-1]).any(axis=1)) + 1
    for start, stop in pairwise([0, *changes, len(faces)]):
        check_limits()
        at, some = np.flatnonzero(faces[start]), factors[start:stop]
        own = gram[np.ix_(at, at)]
        found = (
            ridge_spectra(roots_of_gram(own), ridge[at], some, n, kept)
            if len(at) and some.all()
            else None
        )
        if not len(at):
            found = [Spectrum(np.zeros((0, 0)), np.zeros((0, len(some))))]
        for spectrum in found or [pseudo_spectrum(own, factor * ridge[at]) for factor in some]:
            basis = np.zeros((len(gram), spectrum.basis.shape[1]))
            basis[at] = spectrum.basis
            spectra.append(Spectrum(basis, spectrum.gains))
    return spectra


def _used_columns(
    folded: FoldedSquares, squares: Squares, used: Array
) -> tuple[CentredRows, Array]:
    """Some columns, and their Gram matrix."""
    _require_memory_for(len(used))
    if isinstance(squares, GramSquares):
        X = folded.X.X if len(used) == squares.order else folded.X.X[:, used]
        return CentredRows(X, squares.means[used]), squares.gram[np.ix_(used, used)]
    assert isinstance(squares, LeastSquares)
    if not len(used):
        return CentredRows(np.zeros((len(squares.Y), 0)), np.zeros(0)), np.zeros((0, 0))
    hessian = cast(GramHessian, squares.design.hessian.restrict(used))
    return CentredRows(hessian.matrix.export(), hessian.means), hessian.dense()


class ApproximatePath(NamedTuple):
    solutions: Solutions
    errors: RowErrors


def approximate_path(
    folded: FoldedSquares, squares: Squares, shape: Shape, run: Run, ratio: float, alphas: Array
) -> ApproximatePath:
    """For least squares under a penalty on single variables."""
    penalty, factors = shape.strength(ratio, 1 - ratio), alphas * squares.total
    found = squares.path(run, penalty, factors, np.zeros(penalty.size))
    weights = np.ones(len(folded.y)) if folded.weights is None else folded.weights
    with run.log.timed(Method.APPROXIMATE_LEAVE_ONE_OUT, _REASON, len(factors)):
        newton = run.attempt(
            _TASK, lambda: _newton_errors(run, folded, squares, penalty, factors, found)
        )
    if newton is None:
        unknown = np.full(len(factors), np.nan)
        return ApproximatePath(found, RowErrors(unknown, unknown, np.zeros(len(factors), bool)))
    sums, rows, errors, leverages, owns_column = newton
    count = np.count_nonzero(weights)
    degrees = sums[0] + leverages.sum(axis=0)
    unreliable, usual = degrees > _MOST_DEGREES * count, 1 - degrees / count
    least = np.maximum(_ISOLATED * usual * (not penalty.smooth), _SATURATED)
    refits = Refits(rows, ((1 - leverages < least) | owns_column) & ~unreliable, folded.X.matrix)
    predictions = folded.y[rows, None] + errors / np.maximum(1 - leverages, _SATURATED)
    if refits.folds:
        data = folded.X, folded.y, folded.weights, folded.intercept
        without = fold_squares(
            run, *data, refits.folds, len(factors) * (not penalty.has_unpenalised)
        )

        def refit(run: Run, k: int, models: Array) -> Array:
            own = without.training(k)
            coefs = own.path(run, penalty, factors[models], found.point(models[0])).points()
            return take_rows(folded.X.X, refits.folds[k].test) @ coefs.T + own.intercepts(coefs)

        refits.correct(run, refit, predictions)
    squared = (predictions - folded.y[rows, None]) ** 2
    mean, second = ((sums[k] + weights[rows] @ squared**k) / squares.total for k in (1, 2))
    spread = np.sqrt(np.maximum(second - mean**2, 0) / max(count - 1, 1))
    return ApproximatePath(found, RowErrors(mean, spread, unreliable))


class _NewtonErrors(NamedTuple):
    """Each array but `rows` has a column for each model."""

    #: Over the rows of low leverage: the leverages, and the weighted squares and fourth powers of
    #: the errors without each row.
    sums: Array
    #: The other rows, with their errors in the fit on all rows.
    rows: Array
    errors: Array
    leverages: Array
    #: Whether the row alone makes up a column of the support. A ridge hides that from its leverage.
    owns_column: Array


def _newton_errors(
    run: Run,
    folded: FoldedSquares,
    squares: Squares,
    penalty: Penalty,
    factors: Array,
    found: Solutions,
) -> _NewtonErrors:
    y, weights, free = folded.y - squares.offsets[0], folded.weights, _free(penalty, found)
    columns, gram = _used_columns(folded, squares, found.used)
    ridge = penalty.ridge[found.used]
    pieces = _pieces(found, free, factors, np.sqrt(gram.diagonal()), straight=not ridge.any())
    spectra = _path_spectra(gram, free[pieces.firsts], ridge, factors[pieces.firsts], len(y))
    ends = [pieces.firsts, pieces.lasts][: 1 + (len(pieces.firsts) < len(factors))]
    coefs, width = [found.table[at].T for at in ends], len(pieces.firsts)
    shared = squares.intercept / squares.total
    n_parts = _PARTS if len(y) * width * (len(gram) + _ROW_COST) > _SHARED_COST else 1

    owned = (1 - _ISOLATED) * gram.diagonal() if ridge.any() and not penalty.smooth else None
    owners = np.full(len(gram), -1)

    def sum_part(_: Run, part: int) -> tuple[Array, list[Array], list[Array]]:
        sums, skipped, their_forms = np.zeros((_N_SUMS, width)), [], []
        for rows, some in columns.batches(max(width, len(gram)), part, n_parts):
            each = [some.forms(spectrum) for spectrum in spectra]
            forms = each[0] if len(each) == 1 else np.hstack(each)
            own, fits = None if weights is None else weights[rows], [some @ c for c in coefs]
            highest = np.full(len(forms), 1 - _ISOLATED)
            if owned is not None:
                holders, held = some.holding(owned, own)
                highest[holders], owners[held] = 0, rows.start + holders
            at = add_errors(forms, fits[0], fits[-1], y[rows], own, shared, highest, sums)
            skipped.append(rows.start + at)
            their_forms.append(forms[at])
        return sums, skipped, their_forms

    parts, skipped, forms = zip(*run.each(sum_part, range(n_parts), n_parts), strict=True)
    sums, rows = np.sum(parts, axis=0)[:, pieces.of], np.concatenate(list(chain(*skipped)))
    leverages = np.vstack(list(chain(*forms)))[:, pieces.of] + shared
    if weights is not None:
        leverages *= weights[rows, None]
    sums = np.array([sums[0], pieces.power(sums[1:4]), pieces.power(sums[4:])])
    errors, held = columns.take(rows) @ found.table.T - y[rows, None], np.flatnonzero(owners >= 0)
    owns_column = (rows[:, None] == owners[held]) @ (free[:, held] != 0).T
    return _NewtonErrors(sums, rows, errors, leverages, owns_column)


def left_out_scores(
    run: Run,
    X: MatrixLike,
    make_fit: Callable[[Fold | None], LogisticFit | OneClassFit],
    shape: Shape,
    shares: tuple[float, float],
    factors: Array,
) -> tuple[Models, Array | None, Array]:
    """A binary logistic path; by model, the raw predictions, if there was time; and which models
    are unreliable."""
    fit = make_fit(None)
    if not isinstance(fit, LogisticFit) or fit.rows > 1:
        raise ValueError('cv="alo" needs exactly two classes, both with weight. Use folds.')
    path = fit.path(run, shape, shares, factors)
    problem, found = fit.problem(shape, shares), cast(Solutions, path.found)
    matrix, signs = problem.composite.matrix, 2.0 * fit.labels - 1
    with run.log.timed(Method.APPROXIMATE_LEAVE_ONE_OUT, _REASON, len(factors)):
        newton = run.attempt(_TASK, lambda: _newton_scores(problem, signs, factors, found))
    if newton is None:
        return path, None, np.zeros(len(factors), bool)
    scores, fails, unreliable = newton
    refits = Refits(np.arange(len(signs)), fails.T, matrix)

    def refit(run: Run, k: int, models: Array) -> Array:
        own = make_fit(refits.folds[k])
        own.start(*(each[models[0]].astype(np.float64) for each in (path.coefs, path.intercepts)))
        held_out = take_rows(X, refits.folds[k].test)
        return own.path(run, shape, shares, factors[models]).scores(held_out)[:, :, 0]

    refits.correct(run, refit, scores.T)
    return path, scores, unreliable


def _newton_scores(
    problem: Problem, signs: Array, factors: Array, found: Solutions
) -> tuple[Array, Array, Array]:
    """By model and row: the raw predictions, and where they fail; and the unreliable models."""
    datafit, penalty = problem.composite, problem.penalty
    matrix, loss, free = datafit.matrix, datafit.loss, _free(penalty, found)
    weights = np.ones(len(signs)) if loss.weights is None else loss.weights
    scores, degrees = np.empty((len(factors), len(signs))), np.empty(len(factors))
    forms, fails = (
        _Forms(matrix, penalty.ridge, datafit.design.intercept),
        np.empty(scores.shape, bool),
    )
    for k, factor in enumerate(factors):
        raw = matrix.dot(found.point(k))[:, None]
        point = loss.evaluate(raw, found.intercepts[k].copy())
        assert point.curvature is not None
        own = forms(found.used[free[k] != 0], point.curvature, factor)
        leverages, fitted = own * point.curvature, raw[:, 0] + found.intercepts[k]
        scores[k] = fitted + own * point.derivative[:, 0] / np.maximum(1 - leverages, _SATURATED)
        fails[k] = _fails(signs * fitted, signs * scores[k], leverages, weights)
        if penalty.smooth:  # there is no breakpoint for the step to cross
            fails[k] &= leverages > 1 - _SATURATED
        degrees[k] = leverages.sum()
    # Half as many features as rows can separate any two classes.
    most = np.inf if penalty.smooth else _MOST_DEGREES * np.count_nonzero(weights) / 2
    return scores, fails, degrees > most


def _fails(margins: Array, left_out: Array, leverages: Array, weights: Array) -> Array:
    """Newton's step is of first order in the leverage, so that share of its effect is in doubt."""
    losses = np.logaddexp(0, -left_out)
    doubts = leverages * weights * (losses - np.logaddexp(0, -margins))
    return doubts > _NOTICEABLE * (weights @ np.minimum(losses, 1))  # wild steps must not count


class _Forms:
    """The rows' quadratic forms for one face after another, on the smaller side."""

    def __init__(self, matrix: Matrix, ridge: Array, centred: bool) -> None:
        self.matrix, self.ridge, self.centred = matrix, ridge, centred
        self.face: Array | None = None

    def __call__(self, face: Array, weights: Array, factor: float) -> Array:
        total, n_rows = float(weights.sum()) * self.centred, len(weights)
        forms = np.full(n_rows, 1 / total if total else 0.0)
        if not len(face):
            return forms
        ridge = self.ridge[face]
        wide = len(face) > n_rows and factor > 0 and ridge.all()
        _require_memory_for(n_rows if wide else len(face))
        if self.face is None or not np.array_equal(face, self.face):
            self.face, self.columns, self.kernel = face, self.matrix.take(face), None
            self.rows = CentredRows(self.columns.export(), np.zeros(len(face))).X
        if wide:
            if self.kernel is None:
                means = self.columns.moments(None).sums / n_rows * self.centred
                self.kernel = self.columns.row_gram(1 / ridge, means)
            kernel = centre_kernel(self.kernel, weights, weights.sum()) if total else self.kernel
            return forms + forms_by_rows(kernel / factor, weights)
        hessian = GramHessian(self.columns, weights, total)
        spectrum = pseudo_spectrum(hessian.dense(), factor * ridge)
        for rows, some in CentredRows(self.rows, hessian.means).batches(len(face)):
            forms[rows] += some.forms(spectrum)[:, 0]
        return forms
