"""A generalised linear model's deviance, and its minimum under one penalty or along a path."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._engine.base.status import Status
from .._engine.datafits import Composite, Design
from .._engine.drivers.outcome import Outcome
from .._engine.drivers.path import Path
from .._engine.drivers.run import Run
from .._engine.matrices import Matrix, for_many_grams
from .._engine.presolve.data import Structure
from .._engine.problem import Problem
from .._typing import Array, Attributes, MatrixLike, Unchecked
from .families import Family, Sample
from .least_squares.gram import squares_for_one_fit
from .penalties import FeaturePenalty
from .scales import Scales, scales_of_design
from .separation import separating_columns
from .strengths import automatic_alphas, critical_strength, given_alphas

#: Targets that are all zero have no minimum under the log link. Their intercept makes the logarithm
#: of the loss this small, unless the mean would underflow.
_NEVER, _UNDERFLOW = -100.0, -700.0
_OUT_OF_RANGE = (
    'The fit wants a mean below zero for some samples, which link="identity" allows only with '
    'power=0. Use link="log".'
)
#: A mean is below zero beyond rounding if it is below this share of the largest.
_NEGATIVE = -1e-7
_SEPARATED = (
    "There is no finite optimum: the columns {} separate samples whose targets are all zero, so "
    "their coefficients grow without limit. Set alpha above zero, or merge those categories."
)
_MOST_NAMED = 20
#: The usual number of Newton steps.
_PASSES = 6
#: No alpha takes a ridge's coefficients to zero. Its grid starts where that of this L1 share does.
_RIDGE_RATIO = 1e-3


class GLMPath(NamedTuple):
    """Each array has a row for each alpha."""

    coefs: Array
    intercepts: Array
    gaps: Array


class NormalFit:
    """The normal family with the identity link, which is least squares."""

    def __init__(
        self, run: Run, X: MatrixLike | Matrix, sample: Sample, intercept: bool, penalised: bool
    ) -> None:
        self.total = sample.total
        self.squares = squares_for_one_fit(run, X, sample.y, sample.weights, intercept, penalised)

    def solve(self, run: Run, shape: FeaturePenalty, alpha: float, ratio: float, x: Array) -> None:
        """From x."""
        self.coef, strength = x[None], alpha * self.total
        penalty = shape.strength(strength * ratio, strength * (1 - ratio))
        self.squares.solve(run, lambda *_: penalty, self.coef, 1 / self.total)
        self.squares.dtype = run.storage_dtype(self.squares.dtype)

    def scales(self) -> Scales:
        """Those of the features, under the sample's weights."""
        return self.squares.scales()

    def critical_alpha(self, run: Run, shape: FeaturePenalty, ratio: float) -> float:
        """The least that holds all that is penalised at zero."""
        return critical_strength(run, self.squares.datafit(slice(None)), shape, ratio) / self.total

    def path(self, run: Run, shape: FeaturePenalty, alphas: Array, ratio: float) -> GLMPath:
        """For falling alphas."""
        penalty, squares = shape.strength(ratio, 1 - ratio), self.squares
        found = squares.path(run, penalty, alphas * self.total, np.zeros(penalty.size))
        coefs = found.points(squares.dtype)
        intercepts = squares.intercepts(coefs).astype(squares.dtype)
        return GLMPath(coefs, intercepts, found.gaps / self.total)

    def attributes(self) -> Attributes:
        """`coef_` and `intercept_` as they stand."""
        return self.squares.attributes(self.coef, True)


class DevianceFit:
    """Any other family. Its methods are those of `NormalFit`. The `names` are the features'."""

    def __init__(
        self,
        family: Family,
        X: MatrixLike | Matrix,
        sample: Sample,
        intercept: bool,
        names: Array | None,
    ) -> None:
        self.family, self.sample, self.intercept, self.names = family, sample, intercept, names
        matrix, y, weights = for_many_grams(X), sample.y, sample.weights
        self.dtype = np.dtype(np.float32 if matrix.single else np.float64)
        loss, self.level, factor = family.deviance(y, weights, intercept, sample.offset)
        #: The documented objective over the engine's.
        self.scale = factor / sample.total
        self.datafit = Composite(Design(matrix, loss.bound, intercept), loss)
        is_void = not (y.any() if weights is None else (y * weights).any())
        #: Whether the intercept alone would take the loss to zero by falling without limit.
        self.is_unbounded = is_void and family.log_link and intercept
        if intercept:
            self.datafit.b = family.null_intercept(loss)

    def _problem(self, shape: FeaturePenalty, strength: float, ratio: float, x: Array) -> Problem:
        penalty = shape.strength(strength * ratio, strength * (1 - ratio))
        self.x = penalty.feasible(0 * x) if self.is_unbounded else x
        return Problem(self.datafit, penalty, self.x, self.scale, offsets=np.array([self.level]))

    def solve(self, run: Run, shape: FeaturePenalty, alpha: float, ratio: float, x: Array) -> None:
        problem = self._problem(shape, alpha / self.scale, ratio, x)
        if self.is_unbounded:
            run.nothing_to_solve()
            return
        run.solve(problem, review=partial(self._review, run, problem))
        self.dtype = run.storage_dtype(self.dtype)

    def scales(self) -> Scales:
        return scales_of_design(self.datafit.design)

    def critical_alpha(self, run: Run, shape: FeaturePenalty, ratio: float) -> float:
        if self.is_unbounded:
            return 0.0
        return critical_strength(run, self.datafit, shape, ratio) * self.scale

    def path(self, run: Run, shape: FeaturePenalty, alphas: Array, ratio: float) -> GLMPath:
        problem = self._problem(shape, 1.0, ratio, np.zeros(self.datafit.size))
        if self.is_unbounded:
            run.nothing_to_solve()
            coef, intercept = self.attributes().values()
            ones = np.ones(len(alphas), self.dtype)
            return GLMPath(np.outer(ones, coef), intercept * ones, 0 * alphas)
        review = partial(self._review, run)
        found = Path(problem, alphas / self.scale, stored=run.stores, review=review).follow(run)
        coefs, shift = found.points(), self.datafit.design.shift
        intercepts = found.intercepts[:, 0] + self.level - (0 if shift is None else coefs @ shift)
        models = coefs.astype(self.dtype), intercepts.astype(self.dtype)
        return GLMPath(*models, found.gaps * self.scale)

    def _review(self, run: Run, problem: Problem, outcome: Outcome) -> None:
        """Fail a fit whose means are out of range, or that has no finite optimum."""
        if not self.family.log_link:
            self._check_means(outcome)
        elif self.family.power > 0 and problem.penalty.has_unpenalised:
            self._check_separation(run, problem, outcome)

    def _check_separation(self, run: Run, problem: Problem, outcome: Outcome) -> None:
        if outcome.status not in (Status.CONVERGED, Status.STALLED):
            return
        if len(columns := separating_columns(run, problem, self.sample.y)):
            shown = (columns if self.names is None else self.names[columns])[:_MOST_NAMED]
            rest = f" and {len(columns) - len(shown)} more" * (len(columns) > len(shown))
            outcome.fail(Status.UNBOUNDED, _SEPARATED.format(f"{shown.tolist()}{rest}"))

    def _check_means(self, outcome: Outcome) -> None:
        means, (_, weights, offset, _) = self.datafit.raw[:, 0] + self.datafit.b, self.sample
        means = means if offset is None else means + offset
        means = means if weights is None else means[weights > 0]
        if means.min() < _NEGATIVE * np.abs(means).max():
            outcome.fail(Status.INFEASIBLE, _OUT_OF_RANGE)

    def attributes(self) -> Attributes:
        coef = self.x.astype(self.dtype)
        if not self.intercept:
            return {"coef_": coef, "intercept_": 0.0}
        if self.is_unbounded:
            intercept = max(_NEVER / (2 - self.family.power), _UNDERFLOW)
        else:
            intercept = self.datafit.intercept(self.x)[0] + self.level
        return {"coef_": coef, "intercept_": self.dtype.type(intercept)}


GLMFit: TypeAlias = NormalFit | DevianceFit


def make_glm_fit(
    run: Run,
    family: Family,
    X: MatrixLike | Matrix,
    sample: Sample,
    intercept: bool,
    names: Array | None,
    penalised: bool = True,
) -> GLMFit:
    """X is presolved unless it is a `Matrix`, which folds share."""
    if family.is_least_squares:
        return NormalFit(run, X, sample, intercept, penalised)
    if not isinstance(X, Matrix) and sample.offset is None:
        data = run.presolve(X, sample.y, sample.weights, Structure(passes=_PASSES))
        X, sample = data.X, sample._replace(y=data.y, weights=data.weights)
    return DevianceFit(family, X, sample, intercept, names)


def glm_alpha_grid(
    run: Run, fit: GLMFit, shape: FeaturePenalty, ratio: float, alphas: Unchecked, eps: float
) -> Array:
    """As `alpha_grid`. A ridge's ends where the Lasso's does."""
    if (given := given_alphas(alphas, eps)) is not None:
        return given
    largest = fit.critical_alpha(run, shape, ratio or _RIDGE_RATIO)
    return automatic_alphas(largest, eps if ratio else eps * _RIDGE_RATIO, alphas)
