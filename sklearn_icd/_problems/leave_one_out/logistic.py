"""Approximate leave-one-out for binary logistic regression: see `approximate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from ..._engine.base.log import Method
from ..._engine.drivers.run import Run
from ..._engine.hessians import GramHessian
from ..._engine.hessians.gram_data import centre_kernel
from ..._engine.losses import RowLoss
from ..._engine.matrices import Matrix
from ..._engine.paths.solutions import Solutions
from ..._engine.problem import Problem
from ..._typing import Array, MatrixLike
from .. import take_rows
from ..folds import Fold
from ..logistic import LogisticFit, Models, OneClassFit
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
from .leverages import CentredRows, forms_by_rows
from .refits import Refits
from .spectra import pseudo_spectrum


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
    offset = fit.offset
    with run.log.timed(Method.APPROXIMATE_LEAVE_ONE_OUT, REASON, len(factors)):
        newton = run.attempt(TASK, lambda: _newton_scores(problem, signs, factors, found))
    if newton is None:
        return path, None, np.zeros(len(factors), bool)
    scores, fails, unreliable = newton
    refits = Refits(np.arange(len(signs)), fails.T, matrix)

    def refit(run: Run, k: int, models: Array) -> Array:
        own = make_fit(refits.folds[k])
        own.start(*(each[models[0]].astype(np.float64) for each in (path.coefs, path.intercepts)))
        found, test = own.path(run, shape, shares, factors[models]), refits.folds[k].test
        return found.scores(take_rows(X, test), None if offset is None else offset[test])[:, :, 0]

    refits.correct(run, refit, scores.T)
    return path, scores, unreliable


def _newton_scores(
    problem: Problem, signs: Array, factors: Array, found: Solutions
) -> tuple[Array, Array, Array]:
    """By model and row: the raw predictions, and where they fail; and the unreliable models."""
    datafit, penalty = problem.composite, problem.penalty
    matrix, loss, free = datafit.matrix, datafit.loss, free_values(penalty, found)
    weights = np.ones(len(signs)) if loss.weights is None else loss.weights
    offset = cast(RowLoss, loss).offset
    offset = np.zeros(len(signs)) if offset is None else offset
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
        leverages, fitted = own * point.curvature, raw[:, 0] + found.intercepts[k] + offset
        scores[k] = fitted + own * point.derivative[:, 0] / np.maximum(1 - leverages, SATURATED)
        fails[k] = _fails(signs * fitted, signs * scores[k], leverages, weights)
        if penalty.smooth:  # there is no breakpoint for the step to cross
            fails[k] &= leverages > 1 - SATURATED
        degrees[k] = leverages.sum()
    # Half as many features as rows can separate any two classes.
    most = np.inf if penalty.smooth else MOST_DEGREES * np.count_nonzero(weights) / 2
    return scores, fails, degrees > most


def _fails(margins: Array, left_out: Array, leverages: Array, weights: Array) -> Array:
    """Newton's step is of first order in the leverage, so that share of its effect is in doubt."""
    losses = np.logaddexp(0, -left_out)
    doubts = leverages * weights * (losses - np.logaddexp(0, -margins))
    return doubts > NOTICEABLE * (weights @ np.minimum(losses, 1))  # wild steps must not count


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
        require_memory_for(n_rows if wide else len(face))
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
