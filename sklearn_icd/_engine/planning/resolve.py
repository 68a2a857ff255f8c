"""Resolve every "auto" from the problem and from the settings that the user did fix."""

from __future__ import annotations

from math import ceil
from operator import attrgetter

import numpy as np
from sklearn.base import clone

from ..._arguments import check_partition, is_named
from ..base import cost_model
from ..certificates.flatness import flat_part, surely_full_rank, wants_least_norm
from ..datafits import Datafit
from ..inner import SWEEPING_SOLVERS
from ..interior.costs import interior_costs
from ..linear import LINEAR_SOLVERS
from ..linear.arrow import has_small_factor
from ..linear.inverses import inverse_cost
from ..linear.preconditioners import BlockAngular, Jacobi
from ..linear.preconditioners.angular import diagonal_blocks
from ..loop.settings import (
    ACYCLIC_BLOCKS,
    VARIABLE_BLOCKS,
    Draft,
    Plan,
    is_greedy,
    is_safeguard,
    is_whole,
    moves_by_one_norm,
)
from ..problem import Problem
from ..selection.rules import DEFAULT_RULE, has_one_norm_step
from ..selection.working_set import margin_set_size, takes_all
from ..updates import FIRST_ORDER
from .settings import MAX_ITER, SETTING_NAMES, Settings, is_open, setting_values

TOLERANCE = ("inner_alpha", "inner_beta", "inner_error", "inner_max_iter")
INNER = ("inner_solver", *TOLERANCE, "preconditioner")
METHOD = ("selection", "blocks", "block_size", "update", "step", *INNER)
_method_values = attrgetter(*METHOD)


def resolve(problem: Problem, settings: Settings) -> Plan:
    """Settings that contradict each other are an error. The steps below fill in a draft."""
    plan = Draft(**dict(zip(SETTING_NAMES, setting_values(settings), strict=True)))
    plan.max_iter = MAX_ITER if plan.max_iter in (None, -1) else plan.max_iter
    if problem.preferred and leaves_method_open(settings):
        vars(plan).update(problem.preferred)
    _resolve_structure(problem, plan)
    _resolve_blocks(problem, plan)
    _resolve_update(problem, plan)
    if plan.update not in FIRST_ORDER:
        _resolve_solver(problem, plan)
        _resolve_tolerance(problem, plan)
        if is_open(plan.inner_error):
            given = not (is_open(settings.inner_alpha) and is_open(settings.inner_beta))
            plan.inner_error = "bound" if given or plan.update == "exact" else "estimate"
    else:
        for name in INNER:
            if not is_open(getattr(plan, name)):
                raise _clash(plan, "update", name, 'has no inner solver. Use update="matrix"')
            setattr(plan, name, None)
    if is_open(plan.check_every):
        several = plan.block_size != "grow" and not is_whole(problem, plan)
        plan.check_every = "adaptive" if several and problem.paced else None
    return Plan(*setting_values(plan))


def leaves_method_open(settings: Settings) -> bool:
    values = _method_values(settings)
    return set(map(type, values)) == {str} and set(values) == {"auto"}


def units_in_block(block_size: float, units: int) -> int:
    """For a count or a fraction of `units`."""
    if isinstance(block_size, float | np.floating):
        block_size = max(1, ceil(round(float(block_size * units), 9)))  # 0.07 * 100 exceeds 7
    return int(min(block_size, units))


def _clash(plan: Draft, first: str, second: str, reason: str) -> ValueError:
    one, other = (f"{name}={getattr(plan, name)!r}" for name in (first, second))
    return ValueError(f"{one} does not go with {other}: it {reason}.")


def _resolve_structure(problem: Problem, plan: Draft) -> None:
    """Look for the linking rows once, in the whole matrix, and for the blocks that they leave."""
    if is_named(plan.preconditioner, "block-angular"):
        plan.preconditioner = BlockAngular()
    if not isinstance(plan.preconditioner, BlockAngular):
        return
    if (datafit := problem.datafit.composite) is None:
        raise ValueError(
            'preconditioner="block-angular" needs a data matrix with linking rows, which this '
            'problem does not have. Use preconditioner="jacobi" or "ichol".'
        )
    matrix, penalty = datafit.matrix, problem.penalty
    linking = plan.preconditioner._linking(matrix)
    plan.preconditioner = clone(plan.preconditioner).set_params(linking_rows=linking)
    if is_open(plan.blocks) and not is_named(plan.block_size, "grow"):
        labels = np.repeat(diagonal_blocks(matrix, linking), datafit.width)
        labels = penalty.per_unit(labels, np.minimum)
        order = np.argsort(labels, kind="stable")
        plan.blocks = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _resolve_blocks(problem: Problem, plan: Draft) -> None:
    """Left alone: one block of everything if F is smooth, else a greedy working set."""
    units, nonsmooth = problem.penalty.n_units, not problem.penalty.smooth
    listed, open_rule = not isinstance(plan.blocks, str), is_open(plan.selection)
    growing = is_named(plan.block_size, "grow")
    if listed:
        plan.blocks = check_partition("blocks", plan.blocks, units)
    elif is_open(plan.blocks):
        greedy = is_greedy(plan) or (open_rule and (nonsmooth or growing))
        plan.blocks = "variable" if greedy else "order"
    variable = is_named(plan.blocks, *VARIABLE_BLOCKS)
    if is_open(plan.block_size):
        plan.block_size = _block_size(problem, plan, open_rule)
    if not isinstance(plan.block_size, str):
        plan.block_size = units_in_block(plan.block_size, units)
    if open_rule:
        plan.selection = DEFAULT_RULE if variable else "cyclic"
    elif nonsmooth and is_named(plan.selection, "gs"):
        plan.selection = "gs-q"
    elif not isinstance(plan.selection, str):
        plan.selection = np.array(plan.selection, dtype=np.float64)
    if growing and not is_named(plan.blocks, "variable"):
        raise _clash(plan, "block_size", "blocks", 'is a working set. Use blocks="variable"')
    if growing and not is_greedy(plan):
        raise _clash(plan, "block_size", "selection", 'needs scores. Use selection="gsl-q"')


def _block_size(problem: Problem, plan: Draft, open_rule: bool) -> int | str:
    units, nonsmooth = problem.penalty.n_units, not problem.penalty.smooth
    if not isinstance(plan.blocks, str):
        return max(len(block) for block in plan.blocks)
    if plan.blocks in ACYCLIC_BLOCKS:
        return units
    if (
        plan.blocks == "variable"
        and is_named(plan.selection, "gs-1")
        and has_one_norm_step(problem)
    ):
        return 1
    if plan.blocks == "variable" and nonsmooth and (open_rule or is_greedy(plan)):
        # A working set that starts with everything would leave the user's rule nothing to choose.
        idle = not open_rule and takes_all(problem.penalty, problem.limits)
        return ceil(units * cost_model.GREEDY_SHARE) if idle else "grow"
    if plan.blocks == "order" and open_rule and not nonsmooth:
        return units
    if plan.blocks != "variable" and not isinstance(plan.selection, str):
        return ceil(units / len(plan.selection))
    if (
        plan.blocks == "order"
        and nonsmooth
        and problem.datafit.quadratic
        and not problem.penalty.sum_constrained
    ):
        return 1  # classic coordinate descent
    return min(ceil(units / 4), max(cost_model.BLOCK_UNITS, int(units * cost_model.BLOCK_SHARE)))


def _resolve_update(problem: Problem, plan: Draft) -> None:
    quadratic, penalty = problem.datafit.quadratic, problem.penalty
    no_inner_solver = all(is_open(getattr(plan, name)) for name in INNER)
    if is_open(plan.update) and no_inner_solver and moves_by_one_norm(problem, plan):
        plan.update = "gradient"
    if is_open(plan.update) and problem.nonsmooth_loss and _suits_exact_update(problem, plan):
        plan.update, plan.inner_solver = "exact", "interior-point"
    if is_open(plan.update):
        plan.update = "matrix" if plan.step == "lipschitz" and not quadratic else "newton"
    if plan.update == "sign" and not penalty.smooth:
        raise ValueError(
            'update="sign" needs a smooth problem, and the penalty or the bounds of this one '
            'are not. Use update="gradient".'
        )
    if plan.update == "two-metric" and (penalty.sum_constrained or not penalty.polyhedral):
        raise ValueError(
            'update="two-metric" needs a penalty on single variables, so it goes neither with '
            'groups nor with an SVM\'s equality constraints. Use update="newton".'
        )
    bounds_f = plan.update != "two-metric" and (quadratic or plan.update not in ("newton", "exact"))
    bounds_f &= problem.datafit.bounded
    if is_open(plan.step):
        plan.step = "lipschitz" if bounds_f and plan.update != "sign" else "line-search"
    if plan.step == "lipschitz" and not bounds_f:
        raise _clash(plan, "update", "step", 'may overshoot here. Use step="line-search"')
    if plan.update == "exact":
        for name in ("inner_alpha", "inner_beta", "inner_max_iter"):
            value = getattr(plan, name)
            harmless = is_safeguard(value) if name == "inner_max_iter" else value == 0
            if not (is_open(value) or harmless):
                raise _clash(plan, "update", name, 'is never inexact. Use update="newton"')
        if plan.step == "adaptive":
            raise _clash(plan, "update", "step", 'has no step to estimate. Use update="newton"')


def _suits_exact_update(problem: Problem, plan: Draft) -> bool:
    """Whether the other settings allow `updates_loss_exactly`, and its factors will fit."""
    one_block = plan.block_size == "grow" or is_whole(problem, plan)
    untouched = _is_tolerance_open(plan) and is_named(plan.preconditioner, "auto")
    if not (one_block and untouched and is_named(plan.step, "auto", "line-search")):
        return False
    if not is_open(plan.inner_solver):
        return bool(plan.inner_solver == "interior-point")
    return bool(plan.block_size == "grow") or has_small_factor(problem.composite.matrix)


def _resolve_solver(problem: Problem, plan: Draft) -> None:
    chosen = not is_open(plan.preconditioner)
    if is_open(plan.inner_solver):
        if chosen:
            plan.inner_solver = "cg"
        elif is_named(plan.inner_max_iter, "adaptive") or (
            not problem.penalty.smooth and plan.update != "two-metric"
        ):
            turns = _may_turn(problem, plan) and _is_tolerance_open(plan)
            plan.inner_solver = "adaptive" if turns and plan.inner_error != "bound" else "cd"
        else:
            plan.inner_solver = "cholesky" if _factoring_pays(problem, plan) else "cg"
    if plan.update == "two-metric" and plan.inner_solver not in LINEAR_SOLVERS:
        raise _clash(plan, "update", "inner_solver", 'solves a linear system. Use "cg"')
    if plan.inner_solver == "interior-point" and not (
        _has_interior(problem) or updates_loss_exactly(problem, plan)
    ):
        raise ValueError(
            'inner_solver="interior-point" needs bounds, an L1 term or an SVM\'s dual. It goes '
            'neither with groups nor with a smooth problem. Use inner_solver="cd" or "cholesky".'
        )
    if plan.inner_solver == "adaptive" and not _may_turn(problem, plan):
        raise ValueError(
            'inner_solver="adaptive" is for the dual of a linear SVM, with block_size="grow". Use '
            'inner_solver="cd" or "interior-point".'
        )
    takes_any = plan.inner_solver in ("cg", "minres", "lsqr", "lsmr")
    diagonal = is_named(plan.preconditioner, "jacobi") or isinstance(plan.preconditioner, Jacobi)
    if chosen and not (takes_any or (plan.inner_solver == "projected-gradient" and diagonal)):
        reason = 'cannot use it. Use inner_solver="cg" or preconditioner=None'
        raise _clash(plan, "inner_solver", "preconditioner", reason)
    if is_named(plan.preconditioner, "auto"):
        scales = takes_any or plan.inner_solver == "projected-gradient"
        plan.preconditioner = "jacobi" if scales else None
        if plan.inner_solver == "cg" and is_whole(problem, plan):
            plan.preconditioner = _whole_preconditioner(problem)


def _has_interior(problem: Problem) -> bool:
    """Whether the penalty's breakpoints are those of linear constraints. A dual problem's always
    are."""
    return problem.dual or (problem.penalty.polyhedral and not problem.penalty.smooth)


def updates_loss_exactly(problem: Problem, plan: Draft | Plan) -> bool:
    """Whether a loss with a breakpoint is minimised as it is, on one block of all that matters."""
    exact = plan.update == "exact" and plan.inner_solver == "interior-point"
    return (
        problem.nonsmooth_loss and exact and (plan.block_size == "grow" or is_whole(problem, plan))
    )


def _may_turn(problem: Problem, plan: Draft | Plan) -> bool:
    return problem.is_linear_dual and plan.block_size == "grow"


def _interior_alpha(problem: Problem, plan: Draft | Plan) -> float:
    """Loose, if a rough solution lets the next working set leave out most of an SVM's samples."""
    if _may_turn(problem, plan):
        datafit, n_units = problem.composite, problem.penalty.n_units
        cost_of = interior_costs(datafit.matrix, datafit.width)
        least, most = cost_of(margin_set_size(problem, 0)), cost_of(n_units)
        if most > max(cost_model.EXPENSIVE_INTERIOR_COST, cost_model.MARGIN_ROUNDS * least):
            return cost_model.MARGIN_ALPHA
    return cost_model.INTERIOR_ALPHA_SHARE * plan.tol


def turned_to_interior(problem: Problem, plan: Plan) -> Plan:
    """What `inner_solver="adaptive"` goes on with. A tolerance that was the sweeps' own is not."""
    plan = plan._replace(inner_solver="interior-point")
    if plan.inner_max_iter != "adaptive":
        return plan
    alpha = _interior_alpha(problem, plan)
    return plan._replace(inner_alpha=alpha, inner_max_iter=cost_model.MOST_ITERATIONS)


def _is_tolerance_open(plan: Draft) -> bool:
    return is_open(plan.inner_alpha) and is_open(plan.inner_beta) and is_open(plan.inner_max_iter)


def _factoring_pays(problem: Problem, plan: Draft) -> bool:
    datafit, penalty = problem.datafit, problem.penalty
    if plan.preconditioner is None or not _is_tolerance_open(plan):
        return plan.update == "exact"  # these settings speak of an iterative solver
    if not is_whole(problem, plan):
        if (
            is_named(plan.blocks, *ACYCLIC_BLOCKS)
            and penalty.size == penalty.n_units * datafit.n_targets
        ):
            return True
        size = cost_model.DENSE_ORDER if plan.block_size == "grow" else plan.block_size
        return (
            size * penalty.size / penalty.n_units / datafit.n_targets <= cost_model.FACTORED_BLOCK
        )
    if datafit.width > datafit.n_targets and datafit.size > cost_model.DENSE_ORDER:
        return False  # coupled classes have no smaller side, and their Hessian is large
    hessian = datafit.bound_hessian()
    cost = inverse_cost(hessian)
    if datafit.quadratic and not hessian.is_sparse:
        return cost < np.inf  # exact to rounding, like scikit-learn on dense data
    least_norm = wants_least_norm(problem)
    budget = cost_model.QUADRATIC_ITERATIONS if datafit.quadratic else cost_model.NEWTON_ITERATIONS
    if least_norm:
        budget = cost_model.LEAST_NORM_ITERATIONS
    if datafit.composite is not None and datafit.composite.loss.thins_out:
        budget = cost_model.THIN_ITERATIONS
    if cost <= budget * (hessian.cost + cost_model.CALL_COST):
        return True
    if cost == np.inf:
        return False
    if least_norm and not hessian.wide and not surely_full_rank(hessian):
        return True  # after preconditioned iterations, the minimum norm would need a factor too
    flat = flat_part(problem)
    return flat is not None and flat.inverse.ill_conditioned


def _whole_preconditioner(problem: Problem) -> str | None:
    datafit = problem.datafit
    if wants_least_norm(problem) and inverse_cost(datafit.bound_hessian()) == np.inf:
        # No direct way to the minimum norm either. Plain CG gets it for free, if it can cope.
        diagonal = datafit.diagonal[datafit.diagonal > 0]
        copes = diagonal.max(initial=0) <= cost_model.UNSCALED_RANGE * diagonal.min(initial=np.inf)
        return None if copes else "jacobi"
    return "adaptive"


def _is_cheap_to_solve_exactly(datafit: Datafit, sweeps: bool) -> bool:
    n_classes = datafit.width // datafit.n_targets
    if sweeps and n_classes > 1:  # their Hessian is singular, and sweeps crawl on its last digits
        return False
    return (
        datafit.size <= cost_model.SMALL_SIZE * n_classes and datafit.cost < cost_model.SMALL_PASS
    )


def _resolve_tolerance(problem: Problem, plan: Draft) -> None:
    datafit, sweeps = problem.datafit, plan.inner_solver in SWEEPING_SOLVERS
    adaptive = sweeps and plan.block_size == "grow" and _is_tolerance_open(plan)
    adaptive &= plan.inner_error != "bound"
    if is_open(plan.inner_alpha):
        direct = plan.inner_solver == "cholesky" and problem.penalty.smooth
        whole = plan.block_size == "grow" or is_whole(problem, plan)
        small = whole and _is_cheap_to_solve_exactly(datafit, sweeps)
        never_factors = not is_named(plan.preconditioner, "adaptive")
        if plan.update == "exact" or direct or small or not is_open(plan.inner_beta):
            plan.inner_alpha = 0.0
        elif plan.inner_solver == "interior-point":
            plan.inner_alpha = _interior_alpha(problem, plan)
        elif is_whole(problem, plan) and datafit.quadratic:
            plan.inner_alpha = cost_model.WHOLE_ALPHA_SHARE * plan.tol**2
        elif is_whole(problem, plan) and problem.penalty.smooth and never_factors:
            plan.inner_alpha = cost_model.RESTART_ALPHA
        elif adaptive and not problem.dual:
            plan.inner_alpha = (
                cost_model.QUADRATIC_ALPHA if datafit.quadratic else cost_model.NEWTON_ALPHA
            )
        else:
            plan.inner_alpha = (
                cost_model.KERNEL_ALPHA if adaptive and problem.limits else cost_model.USUAL_ALPHA
            )
    if is_open(plan.inner_beta):
        plan.inner_beta = 0.0
    if is_open(plan.inner_max_iter):
        plan.inner_max_iter = cost_model.most_iterations(datafit.size)
        if adaptive and plan.inner_alpha:
            plan.inner_max_iter = "adaptive"
    if is_named(plan.inner_max_iter, "adaptive") and not sweeps:
        raise _clash(plan, "inner_max_iter", "inner_solver", 'counts sweeps. Use inner_solver="cd"')
