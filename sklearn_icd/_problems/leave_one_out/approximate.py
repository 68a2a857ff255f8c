"""Approximate leave-one-out (Rad and Maleki): one Newton step on the face, without each row.

References
----------
K. Rahnama Rad and A. Maleki, "A scalable estimate of the out-of-sample prediction error via
approximate leave-one-out cross-validation", Journal of the Royal Statistical Society B, 2020.
"""

from __future__ import annotations

import warnings
from itertools import pairwise
from math import comb
from typing import NamedTuple, cast

import numpy as np

from ..._engine.base.budget import require_memory
from ..._engine.base.log import Method
from ..._engine.base.numerics import reciprocal
from ..._engine.datafits import Composite
from ..._engine.drivers.run import Run
from ..._engine.hessians import GramHessian
from ..._engine.hessians.gram_data import centre_kernel
from ..._engine.matrices import Matrix
from ..._engine.paths.left_out import add_errors
from ..._engine.paths.leverages import InverseUpdates
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty, Separable
from ..._engine.problem import Problem
from ..._typing import Array
from ..least_squares.data import LeastSquares, Squares
from ..least_squares.folds import FoldedSquares
from ..least_squares.gram import GramSquares
from ..penalties import Shape
from .leverages import CentredRows, Spectrum, forms_by_rows, pseudo_spectrum, ridge_spectra

#: A model cannot be trusted if its degrees of freedom exceed this share of the rows.
_MOST_DEGREES = 0.7
#: A row whose leverage is within this of 1 has a direction of the face to itself.
_SATURATED = 1e-6
#: A model lies on a line if its predictions differ from the line's by this share of the residual.
_STRAIGHT = 1e-8
#: See `add_errors`.
_N_SUMS = 9
#: The rows go to threads in so many parts if they cost more than this. An error costs this much.
_PARTS, _SHARED_COST, _ROW_COST = 4, 2e8, 20
_REASON = 'cv="alo"'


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
        at, some = np.flatnonzero(faces[start]), factors[start:stop]
        own = gram[np.ix_(at, at)]
        found = ridge_spectra(own, ridge[at], some, n) if len(at) and some.all() else None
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
    with run.log.timed(Method.APPROXIMATE_LEAVE_ONE_OUT, _REASON, len(factors)):
        return ApproximatePath(
            found, _squared_errors(run, folded, squares, penalty, factors, found)
        )


def _squared_errors(
    run: Run,
    folded: FoldedSquares,
    squares: Squares,
    penalty: Penalty,
    factors: Array,
    found: Solutions,
) -> RowErrors:
    y, weights, free = folded.y - squares.offsets[0], folded.weights, _free(penalty, found)
    columns, gram = _used_columns(folded, squares, found.used)
    ridge = penalty.ridge[found.used]
    pieces = _pieces(found, free, factors, np.sqrt(gram.diagonal()), straight=not ridge.any())
    spectra = _path_spectra(gram, free[pieces.firsts], ridge, factors[pieces.firsts], len(y))
    count = len(y) if weights is None else np.count_nonzero(weights)
    ends = [pieces.firsts, pieces.lasts][: 1 + (len(pieces.firsts) < len(factors))]
    coefs, width = [found.table[at].T for at in ends], len(pieces.firsts)
    shared = squares.intercept / squares.total
    n_parts = _PARTS if len(y) * width * (len(gram) + _ROW_COST) > _SHARED_COST else 1

    def sum_part(_: Run, part: int) -> Array:
        sums = np.zeros((_N_SUMS, width))
        for rows, some in columns.batches(max(width, len(gram)), part, n_parts):
            each = [some.forms(spectrum) for spectrum in spectra]
            forms = each[0] if len(each) == 1 else np.hstack(each)
            own, fits = None if weights is None else weights[rows], [some @ c for c in coefs]
            at = add_errors(forms, fits[0], fits[-1], y[rows], own, shared, 1 - _SATURATED, sums)
            if not len(at):
                continue
            own, saturated = np.ones(len(at)) if own is None else own[at], some.take(at)
            errors = [fit[at] - y[rows][at, None] for fit in fits]
            for error, models in zip(errors, ends, strict=True):
                leverages = own[:, None] * (forms[at] + shared)
                _step_to_zero(
                    saturated, spectra, free[models], error, leverages, _MOST_DEGREES * count
                )
            add_errors(
                leverages / own[:, None], errors[0], errors[-1], 0 * own, own, 0.0, 1.0, sums
            )
        return sums

    sums = np.sum(run.each(sum_part, range(n_parts), n_parts), axis=0)[:, pieces.of]
    mean, second = (pieces.power(part) / squares.total for part in (sums[1:4], sums[4:]))
    spread = np.sqrt(np.maximum(second - mean**2, 0) / max(count - 1, 1))
    return RowErrors(mean, spread, sums[0] > _MOST_DEGREES * count)


def _step_to_zero(
    rows: CentredRows,
    spectra: list[Spectrum],
    free: Array,
    errors: Array,
    leverages: Array,
    most: float,
) -> None:
    """Without a saturated row, such as the only one of its category, Newton's step is unbounded.
    The penalty then moves the point along it until a coefficient is zero. Supports above `most` are
    left alone.
    """
    saturated, first = leverages > 1 - _SATURATED, 0
    leverages[saturated] = 1 - _SATURATED
    saturated &= np.count_nonzero(free, axis=1) <= most
    for spectrum in spectra if saturated.any() else ():
        count = spectrum.gains.shape[1]
        at, models = np.nonzero(saturated[:, first : first + count])
        directions = ((rows @ spectrum.basis)[at] * spectrum.gains.T[models]) @ spectrum.basis.T
        cells, points = (at, first + models), free[first + models]
        signs = np.sign(errors[cells])
        rates = -signs[:, None] * directions / np.where(points, points, np.inf)
        errors[cells] += signs * reciprocal(rates.max(axis=1, initial=0))
        leverages[cells], first = 0, first + count


def left_out_scores(
    run: Run, problem: Problem, factors: Array, found: Solutions
) -> tuple[Array, Array]:
    """For a path of a pointwise loss: each model's raw predictions, and whether it is
    unreliable."""
    with run.log.timed(Method.APPROXIMATE_LEAVE_ONE_OUT, _REASON, len(factors)):
        return _left_out_scores(problem.composite, problem.penalty, factors, found)


def _left_out_scores(
    datafit: Composite, penalty: Penalty, factors: Array, found: Solutions
) -> tuple[Array, Array]:
    matrix, loss, free = datafit.matrix, datafit.loss, _free(penalty, found)
    ridge, centred, n_rows = penalty.ridge, datafit.design.intercept, matrix.n_rows
    count = n_rows if loss.weights is None else np.count_nonzero(loss.weights)
    scores, unreliable = np.empty((len(factors), n_rows)), np.zeros(len(factors), bool)
    forms = _Forms(matrix, ridge, centred)
    for k, factor in enumerate(factors):
        raw = matrix.dot(found.point(k))[:, None]
        point = loss.evaluate(raw, found.intercepts[k].copy())
        assert point.curvature is not None
        own = forms(found.used[free[k] != 0], point.curvature, factor)
        leverages = own * point.curvature
        steps = own * point.derivative[:, 0] / np.maximum(1 - leverages, _SATURATED)
        scores[k] = raw[:, 0] + found.intercepts[k] + steps
        # Half as many features as rows can separate any two classes.
        unreliable[k] = not penalty.smooth and leverages.sum() > _MOST_DEGREES * count / 2
    return scores, unreliable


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
