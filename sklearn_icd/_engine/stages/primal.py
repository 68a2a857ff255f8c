"""The loop on loss(A x) + penalty(x), with the cures for data that a block update cannot handle."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..base.cost_model import most_iterations
from ..base.numerics import EPSILON, ROUNDING
from ..certificates.flatness import (
    AFFORDABLE,
    flat_part,
    is_sound,
    sample_has_been_sound,
    surely_full_rank,
    wants_least_norm,
)
from ..certificates.gap import GapCertifier
from ..datafits.design import FAR
from ..interior.losses import detour_for
from ..linear import System, Tolerance
from ..linear.krylov import ConjugateGradient, iterate
from ..loop.assemble import Listeners, Parts, minimise, planned_parts
from ..loop.monitor import Monitor
from ..loop.settings import Plan, is_whole
from ..presolve.outliers import cures
from ..problem import Problem
from .subspace_steps import face_steps_for

#: The share of the objective that cutting down huge entries may add to the gap.
_CUT = 1e-6
#: A warm start is of no use with this many times the loss of the model without features.
_BAD_START = 100.0
#: A move of this share of the largest coefficient is not worth a new certificate.
_UNMOVED = 1e-11
_RANK_IN_DOUBT = (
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


def minimise_primal(problem: Problem, plan: Plan, monitor: Monitor) -> None:
    """Minimise. Then, of the points that fit equally well, go to the one of least norm."""
    cold = prepare_primal(problem)
    _minimise(problem, plan, monitor, gives_way=True)
    apply_cures(problem, plan, monitor, cold)


def primal_parts(problem: Problem, plan: Plan) -> Parts:
    """The planned ones, with the cures that act within the loop."""
    detour, face_steps = detour_for(problem, plan), face_steps_for(problem, plan)
    hasty = _resolves_late(problem)

    def remedy(objective: float) -> tuple[int, float]:
        if hasty:
            problem.composite.only_null = False
        # A face means little while the steps keep running into walls.
        if face_steps is None or (detour is not None and detour.has_come_nearer()):
            return 0, 0.0
        return face_steps(objective)

    parts = planned_parts(problem, plan, Listeners(detour=detour))
    return parts._replace(remedy=remedy if hasty or face_steps else None)


def _resolves_late(problem: Problem) -> bool:
    """Whether nearly singular Hessians only get a shift, until a round is slow.

    Those of a loss that few rows curve are often so, and each serves for one step.
    """
    datafit, penalty = problem.datafit.composite, problem.penalty
    ridged = penalty.smooth and not penalty.has_unpenalised
    return datafit is not None and datafit.loss.thins_out and ridged


def prepare_primal(problem: Problem) -> bool:
    """What comes before the loop. Return whether that starts from zero."""
    cold = not np.count_nonzero(problem.x) or _drop_bad_start(problem)
    datafit = problem.datafit.composite
    if problem.penalty.has_unpenalised and datafit is not None and datafit.loss.saturates:
        datafit.only_null = flat_part(problem) is not None and not problem.penalty.ridge.any()
    elif _resolves_late(problem):
        problem.composite.only_null = True
    return cold


def apply_cures(problem: Problem, plan: Plan, monitor: Monitor, cold: bool) -> None:
    """What comes after it."""
    _pass_outliers(problem, plan, monitor)
    if not (monitor.converged or monitor.stalled) or monitor.interrupted:
        return
    if _shorten(problem, plan, monitor, cold) or monitor.certificate.obstructed:
        _minimise(problem, plan, monitor, gives_way=not problem.datafit.quadratic)
        _pass_outliers(problem, plan, monitor)
    if problem.datafit.ill_conditioned and problem.penalty.has_unpenalised:
        flat = flat_part(problem)
        if flat is not None and flat.inverse.rank_in_doubt:
            monitor.converged, monitor.doubt = False, _RANK_IN_DOUBT


def _shorten(problem: Problem, plan: Plan, monitor: Monitor, cold: bool) -> bool:
    """Go to the point of least norm, and say whether that is another one."""
    least = _least_norm(problem, plan, cold, monitor.deadline)
    if least is None:
        monitor.doubt = _LEAST_TOO_LATE if monitor.is_late else _NOT_LEAST
    if least is None or least is problem.x or not _has_moved(least, problem):
        return False
    problem.x[:], problem.resumed = least, False
    return True


def _has_moved(point: Array, problem: Problem) -> bool:
    """In the coefficients' own units, or in their columns'."""
    move, sizes, lengths = np.abs(point - problem.x), np.abs(point), problem.datafit.diagonal**0.5
    return any((move * unit).max() > _UNMOVED * (sizes * unit).max() for unit in (1.0, lengths))


def _drop_bad_start(problem: Problem) -> bool:
    """Start from zero if the loss is far higher at x, as a huge entry in a new row can make it."""
    datafit = problem.datafit.composite
    if problem.resumed or datafit is None or datafit.quadratic:
        return False
    problem.settle()
    bad = datafit.value()[0] > _BAD_START * datafit.null_value()[0]
    if bad:
        problem.x[:], datafit.b = 0, np.zeros(datafit.width)
    problem.resumed = not bad
    return bool(bad)


def storage_cost(problem: Problem, gradient: Array) -> Array | float:
    """For each target: a bound on what F gains when the model is rounded to X's dtype.

    In float64 that matters only if the intercept is far from zero.
    """
    datafit, x, offsets = problem.linear_model, problem.x, problem.offsets
    single, shift, total, squares = datafit.columns
    farthest = 0.0 if offsets is None else max(map(abs, offsets.tolist()))
    if (
        not single
        and shift is None
        and (not farthest or farthest**2 * total <= FAR * min(datafit.value().tolist()))
    ):
        return 0.0
    offset = 0.0 if offsets is None else np.abs(offsets)
    precision, sizes = np.finfo(np.float32 if single else np.float64).eps, np.abs(x)
    seen = precision**2 * (squares.repeat(datafit.width) @ x**2) > EPSILON**0.5 * datafit.value()[0]
    if seen and not datafit.quadratic:
        squares = datafit.live_squares()  # without huge entries
    lengths = np.sqrt(squares.repeat(datafit.width) + problem.penalty.ridge)
    if shift is not None:
        lengths += np.sqrt(total) * np.abs(shift).repeat(datafit.width)
    spread = (sizes * lengths).reshape(-1, datafit.width).sum(axis=0)
    curved = 0.5 * (precision * (spread + np.sqrt(total) * (offset + np.abs(datafit.b)))) ** 2
    rounded = x.astype(np.float32).astype(np.float64) if single else x
    sloped = max(float(gradient @ (rounded - x)) + problem.penalty.change(x, rounded), 0.0)
    return sloped + (curved if datafit.n_targets == datafit.width else curved.sum())


def _minimise(problem: Problem, plan: Plan, monitor: Monitor, gives_way: bool = False) -> None:
    certifier = GapCertifier(problem, plan.tol, gives_way)
    minimise(problem, plan, certifier, monitor, primal_parts)


def _pass_outliers(problem: Problem, plan: Plan, monitor: Monitor) -> None:
    """If huge entries have stopped the fit, solve a stand-in, and keep its point if that will
    do."""
    datafit, x, before = problem.linear_model, problem.x, monitor.certificate
    stuck = monitor.stalled and not (monitor.converged or monitor.interrupted)
    if not stuck or datafit.quadratic:
        return
    goes_on = before.obstructed
    for cure in cures(datafit, x):
        stand_in, goes_on = datafit.variant(cure), True
        other = Problem(stand_in, problem.penalty, x, problem.scale)
        _minimise(other, plan, monitor)
        if monitor.converged and _shorten(other, plan, monitor, cold=False):
            _minimise(other, plan, monitor)
        b = stand_in.intercept(x)
        added = datafit.one_pass(partial(cure.added_gap, x, b))[0].item()
        objective = min(before.objective, monitor.certificate.objective)
        allowed = max(plan.tol, EPSILON if cure.drops else _CUT) * objective
        if monitor.interrupted or added <= allowed:
            datafit.move_to(x)
            datafit.b = b
            monitor.certificate.gap += added
            return
        x[:] = cure.x
    if goes_on:
        problem.resumed = True
        _minimise(problem, plan, monitor)


def _least_norm(problem: Problem, plan: Plan, cold: bool, deadline: float) -> Array | None:
    """None if it is wanted and cannot be found."""
    x, penalty, gram = problem.x, problem.penalty, problem.datafit.gram()
    if len(problem.weak_features) < 2 or is_sound(problem):
        return x
    wanted = wants_least_norm(problem)
    if wanted and gram is not None and gram.is_sparse:
        if cold and _stays_in_row_space(problem, plan):
            return x
        factored = gram.cache.inverse.known
        if not factored and surely_full_rank(gram):
            return x
    flat = flat_part(problem, np.inf if wanted else AFFORDABLE)
    if flat is None:
        in_doubt = wanted and not sample_has_been_sound(problem)
        return _by_products(problem, deadline) if in_doubt else x
    least = x.copy()
    by_feature = least.reshape(-1, problem.datafit.width)
    by_feature[flat.features] = flat.inverse.shortest(by_feature[flat.features])
    if penalty.smooth:
        return least
    falls, rises = penalty.unpenalised()
    allowed = (falls == rises).all() and np.array_equal(penalty.feasible(least), least)
    return least if allowed and penalty.change(x, least) <= 8 * EPSILON * penalty.value(x) else x


def _stays_in_row_space(problem: Problem, plan: Plan) -> bool:
    krylov = is_named(plan.inner_solver, "cg", "minres", "lsqr", "lsmr") and not plan.preconditioner
    return is_whole(problem, plan) and (krylov or plan.update == "gradient")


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
