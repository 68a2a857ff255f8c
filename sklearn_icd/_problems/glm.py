"""A generalised linear model whose deviance is not least squares."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._engine.base.status import Status
from .._engine.datafits import Composite, Design
from .._engine.drivers.outcome import Outcome
from .._engine.drivers.run import Run
from .._engine.matrices import for_many_grams
from .._engine.penalties import Separable
from .._engine.presolve.data import Structure
from .._engine.problem import Problem
from .._typing import Array, Attributes, MatrixLike
from .families import Family
from .penalties import FeaturePenalty
from .separation import separating_columns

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


class DevianceFit:
    """An `offset` is one more column, whose coefficient is held at 1."""

    def __init__(
        self,
        run: Run,
        family: Family,
        X: MatrixLike,
        y: Array,
        weights: Array | None,
        offset: Array | None,
        intercept: bool,
    ) -> None:
        self.family, self.intercept, self.has_offset = family, intercept, offset is not None
        self.n_features, self.dtype = X.shape[1], X.dtype
        data = run.presolve(
            X if offset is None else _with_column(X, offset), y, weights, Structure(passes=_PASSES)
        )
        self.targets, self.weights = data.y, data.weights
        loss, self.level, self.factor = family.deviance(data.y, data.weights, intercept)
        self.datafit = Composite(Design(for_many_grams(data.X), loss.bound, intercept), loss)
        is_void = not (y.any() if weights is None else (y * weights).any())
        #: Whether the intercept alone would take the loss to zero by falling without limit.
        self.is_unbounded = is_void and family.log_link and intercept
        if intercept:
            self.datafit.b = family.null_intercept(loss)

    def solve(
        self, run: Run, shape: FeaturePenalty, shares: tuple[float, float], total: float, x: Array
    ) -> None:
        """From x, with these strengths beside the deviance over the `total` weight."""
        scale = self.factor / total
        penalty = shape.strength(shares[0] / scale, shares[1] / scale)
        if self.has_offset:
            x, penalty = np.append(x, 1.0), _with_held_one(penalty)
        if self.is_unbounded:
            self.x = penalty.feasible(0 * x)
            run.nothing_to_solve()
            return
        self.x, offsets = x, np.array([self.level])
        problem = Problem(
            self.datafit, penalty, x, scale, offsets=offsets, extra_last=self.has_offset
        )
        self.problem = problem
        run.solve(problem, review=None if self.family.log_link else self._check_means)
        self.dtype = run.storage_dtype(self.dtype)

    def check_separation(self, run: Run, names: Array | None) -> None:
        """Fail a fit that has no finite optimum. The `names` are the features'."""
        if self.is_unbounded or not (self.family.log_link and self.problem.penalty.has_unpenalised):
            return
        outcome = run.outcomes[-1]
        if self.family.power > 0 and outcome.status in (Status.CONVERGED, Status.STALLED):
            columns = separating_columns(run, self.problem, self.targets)
            if len(columns):
                shown = columns[:_MOST_NAMED] if names is None else names[columns[:_MOST_NAMED]]
                rest = f" and {len(columns) - len(shown)} more" * (len(columns) > len(shown))
                outcome.fail(Status.UNBOUNDED, _SEPARATED.format(f"{shown.tolist()}{rest}"))

    def _check_means(self, outcome: Outcome) -> None:
        means = self.datafit.raw + self.datafit.b
        means = means if self.weights is None else means[self.weights > 0]
        if means.min() < _NEGATIVE * np.abs(means).max():
            outcome.fail(Status.INFEASIBLE, _OUT_OF_RANGE)

    def attributes(self) -> Attributes:
        """`coef_` and `intercept_` as they stand."""
        coef = self.x[: self.n_features].astype(self.dtype)
        if not self.intercept:
            return {"coef_": coef, "intercept_": 0.0}
        if self.is_unbounded:
            intercept = max(_NEVER / (2 - self.family.power), _UNDERFLOW)
        else:
            intercept = self.datafit.intercept(self.x)[0] + self.level
        return {"coef_": coef, "intercept_": self.dtype.type(intercept)}


def split_off_column(X: MatrixLike, place: int) -> tuple[MatrixLike, Array]:
    """A copy of X with zeros in one column, so that the others keep their numbers; and that one."""
    if isinstance(X, np.ndarray):
        rest = X.copy(order="K")
        rest[:, place] = 0
        return rest, X[:, place]
    rest = sparse.csr_array(X, copy=True)
    rest.data[rest.indices == place] = 0
    rest.eliminate_zeros()
    return rest, X[:, [place]].toarray()[:, 0]


def _with_column(X: MatrixLike, column: Array) -> MatrixLike:
    if sparse.issparse(X):
        return sparse.hstack([X, sparse.csr_array(column[:, None])], format="csr")
    return np.column_stack([X, column])


def _with_held_one(penalty: Separable) -> Separable:
    table = np.empty((penalty.size + 1, 4))
    table[:-1], table[-1] = penalty.table, (0.0, 0.0, 1.0, 1.0)
    return Separable(penalty.size + 1, table=table)
