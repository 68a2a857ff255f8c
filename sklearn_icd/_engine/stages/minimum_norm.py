"""Among the points that fit equally well, the one of minimum norm is the answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..base.cost_model import most_iterations
from ..base.log import Method
from ..base.numerics import EPSILON, ROUNDING
from ..base.status import Status
from ..certificates.flatness import (
    AFFORDABLE,
    flat_part,
    is_well_conditioned,
    surely_full_rank,
    wants_least_norm,
)
from ..linear import System, Tolerance
from ..linear.krylov import ConjugateGradient, iterate
from ..loop.settings import LoopSettings, is_whole
from ..problem import Problem
from .base import SolveState, Stage, StageResult

#: A move of this share of the largest coefficient is not worth a new certificate.
_UNMOVED = 1e-11
_AMBIGUOUS_RANK = (
    "Some unpenalised features are so nearly dependent that rounding error decides the fit. Centre "
    "and scale them before forming powers or products, or add a penalty."
)
_NOT_LEAST = (
    "coef_ solves the least-squares problem, but X is too badly scaled to tell whether it is the "
    "solution of minimum norm. Scale the features."
)
_LEAST_TOO_LATE = (
    "coef_ solves the least-squares problem, but time ran out on the way to the solution of "
    "minimum norm. Raise max_time."
)


@dataclass(frozen=True, kw_only=True)
class MinimumNorm(Stage):
    """Projects the weakly penalised coefficients on the row space of their columns."""

    method: Method = Method.MINIMUM_NORM
    reason: str = "the solution is not unique, or only by a weak penalty"

    def run(self, state: SolveState) -> StageResult | None:
        problem, budget = state.problem, state.monitor.budget
        least = _least_norm(problem, state.settings, state.is_cold, budget.deadline)
        if least is None:
            state.message = _LEAST_TOO_LATE if budget.is_spent() else _NOT_LEAST
        elif least is not problem.x and _has_moved(least, problem):
            problem.x[:], problem.resumed = least, False
            return StageResult(Status.UNSOLVED)
        if state.monitor.certificate.status == Status.ILL_CONDITIONED:
            return StageResult(Status.UNSOLVED, 0)  # the loop has stopped for this stage in vain
        return None


@dataclass(frozen=True, kw_only=True)
class RankCheck(Stage):
    """Fails a fit whose unpenalised columns have no clear numerical rank."""

    method: Method = Method.RANK_CHECK
    reason: str = "unpenalised columns are nearly dependent"

    def run(self, state: SolveState) -> StageResult | None:
        flat = flat_part(state.problem) if state.problem.datafit.ill_conditioned else None
        if flat is None or not flat.inverse.rank_is_ambiguous:
            return None
        state.message = _AMBIGUOUS_RANK
        return StageResult(Status.INACCURATE)


def _has_moved(point: Array, problem: Problem) -> bool:
    """In the coefficients' own units, or in their columns'."""
    move, sizes, lengths = np.abs(point - problem.x), np.abs(point), problem.datafit.diagonal**0.5
    return any((move * unit).max() > _UNMOVED * (sizes * unit).max() for unit in (1.0, lengths))


def _least_norm(
    problem: Problem, settings: LoopSettings, is_cold: bool, deadline: float
) -> Array | None:
    """None if it is wanted and cannot be found."""
    x, penalty, gram = problem.x, problem.penalty, problem.datafit.gram()
    if len(problem.weak_features) < 2 or is_well_conditioned(problem):
        return x
    wanted = wants_least_norm(problem)
    if wanted and gram is not None and gram.is_sparse:
        if is_cold and _stays_in_row_space(problem, settings):
            return x
        factored = gram.cache.inverse.known
        if not factored and surely_full_rank(gram):
            return x
    flat = flat_part(problem, np.inf if wanted else AFFORDABLE)
    if flat is None:
        return _by_products(problem, deadline) if wanted else x
    least = x.copy()
    by_feature = least.reshape(-1, problem.datafit.width)
    by_feature[flat.features] = flat.inverse.shortest(by_feature[flat.features])
    if penalty.smooth:
        return least
    falls, rises = penalty.unpenalised()
    allowed = (falls == rises).all() and np.array_equal(penalty.feasible(least), least)
    return least if allowed and penalty.change(x, least) <= 8 * EPSILON * penalty.value(x) else x


def _stays_in_row_space(problem: Problem, settings: LoopSettings) -> bool:
    krylov = (
        is_named(settings.inner_solver, "cg", "minres", "lsqr", "lsmr")
        and not settings.preconditioner
    )
    return is_whole(problem, settings) and (krylov or settings.update == "gradient")


def _by_products(problem: Problem, deadline: float) -> Array | None:
    """Fit the same predictions again, from zero and with steps that stay in the row space."""
    datafit, gram = problem.datafit, problem.datafit.gram()
    assert gram is not None
    x, system = problem.x.reshape(-1, datafit.width), System(gram, np.zeros(gram.size))
    rhs, zeros = gram.dot(x), np.zeros(datafit.width)
    energy = np.einsum("jk,jk->k", x, rhs)
    # Iterations on what is rounding error in `rhs` would lead into the null space.
    noise = (ROUNDING * EPSILON) ** 2 * ((gram.diagonal + gram.centring) @ x**2)
    tolerance = Tolerance(0.0, 0.0, most_iterations(gram.size), noise, zeros, deadline=deadline)
    least = iterate(ConjugateGradient(), system, rhs, np.array, tolerance)[0]
    missed = np.einsum("jk,jk->k", x - least, gram.accurate_dot(x - least))
    return least.ravel() if (missed <= EPSILON * energy).all() else None
