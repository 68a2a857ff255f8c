"""Approximate leave-one-out for least squares: see `approximate`."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, pairwise
from math import comb
from typing import NamedTuple, cast

import numpy as np

from ..._engine.base.log import Method
from ..._engine.base.numerics import reciprocal
from ..._engine.base.runtime import check_limits
from ..._engine.drivers.run import Run
from ..._engine.hessians import GramHessian
from ..._engine.paths.left_out import add_errors
from ..._engine.paths.leverages import InverseUpdates
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty
from ..._typing import Array
from .. import take_rows
from ..least_squares.data import LeastSquares, Squares
from ..least_squares.folds import FoldedSquares, fold_squares
from ..least_squares.gram import GramSquares
from ..penalties import Shape
from .approximate import (
    MOST_DEGREES,
    NOTICEABLE,
    REASON,
    SATURATED,
    TASK,
    free_values,
    require_memory_for,
)
from .leverages import CentredRows
from .refits import Refits
from .spectra import Spectrum, kept, pseudo_spectrum, ridge_spectra, roots_of_gram

#: Under an L1 term, Newton's step fails for a row whose `1 - leverage` is below this share of the
#: mean. The row has a direction nearly to itself, and the step takes a coefficient far past zero.
_ISOLATED = 0.2
#: A model lies on a line if its predictions differ from the line's by this share of the residual.
_STRAIGHT = 1e-8
#: See `add_errors`.
_N_SUMS = 9
#: The rows go to threads in so many parts if they cost more than this. An error costs this much.
_PARTS, _SHARED_COST, _ROW_COST = 4, 2e8, 20
#: From so many rows on, a Lasso's unreliable models take most of the time. They are then found to
#: this `tol` only, once the support has been seen to be too large after so many more models.
_MANY_ROWS, _ROUGH_TOL, _MODELS_AT_ONCE = 2000, 1e-3, 5


class RowErrors(NamedTuple):
    """For each model: the weighted mean of the rows' errors, and its standard error."""

    mean: Array
    standard_error: Array
    unreliable: Array

    @classmethod
    def of_moments(cls, mean: Array, second: Array, count: int, unreliable: Array) -> RowErrors:
        return cls(mean, np.sqrt(np.maximum(second - mean**2, 0) / max(count - 1, 1)), unreliable)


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
            spectra.append(replace(spectrum, basis=basis))
    return spectra


def _used_columns(
    folded: FoldedSquares, squares: Squares, used: Array
) -> tuple[CentredRows, Array]:
    """Some columns, and their Gram matrix."""
    require_memory_for(len(used))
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
    found = _reliable_path(run, squares, penalty, factors, len(folded.y))
    count = len(found.table)
    errors = _errors(run, folded, squares, penalty, factors[:count], found)
    if count == len(factors):
        return ApproximatePath(found, errors)
    rough = run.aside("the unreliable models", tol=max(run.settings.tol, _ROUGH_TOL))
    rest = squares.path(rough, penalty, factors[count:], found.point(count - 1))
    run.take_over(rough)
    pairs = zip(errors, _generalised_errors(folded, squares, penalty, rest), strict=True)
    return ApproximatePath(found.followed_by(count, rest), RowErrors(*map(np.concatenate, pairs)))


def _reliable_path(
    run: Run, squares: Squares, penalty: Penalty, factors: Array, n_rows: int
) -> Solutions:
    """The whole path; or on many rows, as far as the support is small enough to be trusted."""
    most, x = MOST_DEGREES * n_rows, np.zeros(penalty.size)
    if n_rows < _MANY_ROWS or penalty.size <= most or penalty.ridge.any():
        return squares.path(run, penalty, factors, x)
    found = squares.path(run, penalty, factors[:_MODELS_AT_ONCE], x)
    while (count := len(found.table)) < len(factors):
        if np.count_nonzero(free_values(penalty, found)[-1]) > most:
            break
        ahead = factors[count : count + _MODELS_AT_ONCE]
        found = found.followed_by(count, squares.path(run, penalty, ahead, found.point(count - 1)))
    return found


def _generalised_errors(
    folded: FoldedSquares, squares: Squares, penalty: Penalty, found: Solutions
) -> RowErrors:
    """Generalised cross-validation (Craven and Wahba, 1979): each row has the mean leverage."""
    coefs, weights = found.points(), folded.weights
    count = len(folded.y) if weights is None else int(np.count_nonzero(weights))
    degrees = np.count_nonzero(free_values(penalty, found), axis=1) + squares.intercept
    residuals = folded.X.matrix.dot(coefs.T) + squares.intercepts(coefs) - folded.y[:, None]
    squared = (residuals / np.maximum(1 - degrees / count, SATURATED)) ** 2
    mean, second = (np.average(squared**k, axis=0, weights=weights) for k in (1, 2))
    return RowErrors.of_moments(mean, second, count, np.ones(len(mean), bool))


def _errors(
    run: Run,
    folded: FoldedSquares,
    squares: Squares,
    penalty: Penalty,
    factors: Array,
    found: Solutions,
) -> RowErrors:
    weights = np.ones(len(folded.y)) if folded.weights is None else folded.weights
    with run.log.timed(Method.APPROXIMATE_LEAVE_ONE_OUT, REASON, len(factors)):
        newton = run.attempt(
            TASK, lambda: _newton_errors(run, folded, squares, penalty, factors, found)
        )
    if newton is None:
        unknown = np.full(len(factors), np.nan)
        return RowErrors(unknown, unknown, np.zeros(len(factors), bool))
    sums, rows, errors, leverages, owns_column = newton
    count = int(np.count_nonzero(weights))
    degrees = sums[0] + leverages.sum(axis=0)
    unreliable, usual = degrees > MOST_DEGREES * count, 1 - degrees / count
    least = np.maximum(_ISOLATED * usual * (not penalty.smooth), SATURATED)
    left_out = errors / np.maximum(1 - leverages, SATURATED)
    matters = (weights[rows, None] * left_out**2 > NOTICEABLE * sums[1]) | (
        leverages > 1 - SATURATED
    )
    fails = ((1 - leverages < least) | owns_column) & matters & ~unreliable
    refits, predictions = Refits(rows, fails, folded.X.matrix), folded.y[rows, None] + left_out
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
    return RowErrors.of_moments(mean, second, count, unreliable)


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
    y, weights, free = folded.y - squares.offsets[0], folded.weights, free_values(penalty, found)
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
