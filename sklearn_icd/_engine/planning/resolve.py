"""Resolve every "auto" from the problem and from the settings that the user did fix.

The settings are resolved in the order of `METHOD`. Each depends on the values of the earlier ones,
never on whether the user gave those, and on a later one only where that would otherwise have no
meaning. So fixing a setting to its automatic value changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from math import ceil
from operator import attrgetter

import numpy as np
from sklearn.base import clone

from ..._arguments import is_named
from ..base import cost_model
from ..certificates.flatness import flat_part, surely_full_rank, wants_least_norm
from ..datafits import Datafit
from ..inner import SWEEPING_SOLVERS
from ..interior.costs import interior_costs
from ..interior.groups import has_group_norms
from ..linear import LINEAR_SOLVERS
from ..linear.arrow import has_small_factor
from ..linear.inverses import inverse_cost
from ..linear.preconditioners import BlockAngular, Jacobi
from ..linear.preconditioners.angular import diagonal_blocks
from ..loop.settings import (
    ACYCLIC_BLOCKS,
    VARIABLE_BLOCKS,
    Draft,
    LoopSettings,
    is_greedy,
    is_safeguard,
    is_whole,
    moves_by_one_norm,
)
from ..problem import Problem
from ..selection.rules import DEFAULT_RULE, has_one_norm_step
from ..selection.working_set import margin_set_size, takes_all
from ..stages.quasi_newton import allows_quasi_newton, quasi_newton_pays
from ..stages.smo import allows_smo, smo_pays
from ..updates import FIRST_ORDER, QUASI_NEWTON, SMO
from .passes import check_passes, preferred_for_passes
from .settings import (
    MAX_ITER,
    FrozenSettings,
    Settings,
    is_open,
    lists_variables,
    setting_values,
)

TOLERANCE = ("inner_alpha", "inner_beta", "inner_error", "inner_max_iter")
INNER = ("inner_solver", *TOLERANCE, "preconditioner")
METHOD = ("selection", "blocks", "block_size", "update", "step", *INNER)
_BLOCKING = ("selection", "blocks", "block_size")
method_values = attrgetter(*METHOD)


def resolve(problem: Problem, settings: Settings) -> LoopSettings:
    """Settings that contradict each other are an error."""
    if is_named(settings.update, QUASI_NEWTON):
        _check_quasi_newton(problem, settings)
        newton = _resolve_loop(problem, FrozenSettings(settings, update="newton"))
        return newton._replace(update=QUASI_NEWTON)
    if is_named(settings.update, SMO):
        _check_smo(problem, settings)
        return _resolve_loop(problem, FrozenSettings(settings, update="auto"))._replace(update=SMO)
    resolved = _resolve_loop(problem, settings)
    if smo_pays(problem) and leaves_method_open(settings):
        return resolved._replace(update=SMO)
    pays = not problem.on_path and quasi_newton_pays(problem, resolved)
    if pays and leaves_method_open(settings):
        return resolved._replace(update=QUASI_NEWTON)
    return resolved


def _check_quasi_newton(problem: Problem, settings: Settings) -> None:
    if not allows_quasi_newton(problem):
        raise ValueError(
            'update="quasi-newton" needs a multinomial loss on dense X in memory, with an L2 '
            'penalty on every feature and no other penalty or bound. Use update="newton".'
        )
    _refuse_others(
        settings, 'moves all variables at once, by rules of its own. Use update="newton"'
    )


def _check_smo(problem: Problem, settings: Settings) -> None:
    if not allows_smo(problem):
        raise ValueError(
            'update="smo" needs a kernel machine with an intercept and a finite C, whose kernel '
            "matrix fits in cache_size with room to spare. A linear kernel of few features has no "
            'such matrix. Use update="matrix".'
        )
    _refuse_others(settings, 'chooses and moves pairs by rules of its own. Use update="matrix"')


def _refuse_others(settings: Settings, reason: str) -> None:
    """For an update that leaves the method's other settings no meaning."""
    for name in METHOD:
        if name != "update" and not is_open(getattr(settings, name)):
            raise _conflict(settings, "update", name, reason)


def _resolve_loop(problem: Problem, settings: Settings) -> LoopSettings:
    """The steps below fill in a draft."""
    draft = Draft(**vars(settings))
    draft.max_iter = MAX_ITER if draft.max_iter in (None, -1) else draft.max_iter
    if draft.inner_solver is None and draft.preconditioner is None:  # as `solver_params_` has it
        draft.preconditioner = "auto"
    in_memory = problem.datafit.in_memory
    draft.preferred = problem.preferred if in_memory else preferred_for_passes(problem, settings)
    _resolve_structure(problem, draft)
    _resolve_blocks(problem, draft)
    _resolve_update(problem, draft)
    if draft.update not in FIRST_ORDER:
        _resolve_solver(problem, draft)
        _resolve_tolerance(problem, draft)
    else:
        for name in INNER:
            if not is_open(getattr(draft, name)):
                raise _conflict(draft, "update", name, 'has no inner solver. Use update="matrix"')
            setattr(draft, name, None)
    if is_open(draft.check_every):
        several = draft.block_size != "grow" and not is_whole(problem, draft)
        draft.check_every = "adaptive" if several and not problem.textbook and in_memory else None
    resolved = LoopSettings(*setting_values(draft))
    if not in_memory:
        check_passes(problem, resolved)
    return resolved


def leaves_method_open(settings: Settings) -> bool:
    """Whether the plan may choose any method."""
    return settings.fallback and all(map(is_open, method_values(settings)))


def is_default(problem: Problem, settings: Settings) -> bool:
    """Whether the settings name the method that "auto" chooses. Only then may another do the
    work."""
    values = method_values(settings)
    if set(map(type, values)) == {str} and set(values) == {"auto"}:
        return True
    if lists_variables(settings) or not isinstance(settings.preconditioner, str | None):
        return False
    automatic = FrozenSettings(settings, **dict.fromkeys(METHOD, "auto"))
    return method_values(resolve(problem, settings)) == method_values(resolve(problem, automatic))


def units_in_block(block_size: float, units: int) -> int:
    """For a count or a fraction of `units`."""
    if isinstance(block_size, float | np.floating):
        block_size = max(1, ceil(round(float(block_size * units), 9)))  # 0.07 * 100 exceeds 7
    return int(min(block_size, units))


def _conflict(draft: Draft | Settings, first: str, second: str, reason: str) -> ValueError:
    one, other = (f"{name}={getattr(draft, name)!r}" for name in (first, second))
    return ValueError(f"{one} does not go with {other}: it {reason}.")


def _resolve_structure(problem: Problem, draft: Draft) -> None:
    """Look for the linking rows once, in the whole matrix, and for the blocks that they leave."""
    if is_named(draft.preconditioner, "block-angular"):
        draft.preconditioner = BlockAngular()
    if not isinstance(draft.preconditioner, BlockAngular):
        return
    if (datafit := problem.datafit.composite) is None:
        raise ValueError(
            'preconditioner="block-angular" needs a data matrix with linking rows, which this '
            'problem does not have. Use preconditioner="jacobi" or "ichol".'
        )
    matrix, penalty = datafit.matrix, problem.penalty
    linking = draft.preconditioner._linking(matrix)
    draft.preconditioner = clone(draft.preconditioner).set_params(linking_rows=linking)
    if is_open(draft.blocks) and not is_named(draft.block_size, "grow"):
        labels = np.repeat(diagonal_blocks(matrix, linking), datafit.width)
        labels = penalty.per_unit(labels, np.minimum)
        order = np.argsort(labels, kind="stable")
        draft.blocks = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _resolve_blocks(problem: Problem, draft: Draft) -> None:
    """Left alone: one block of everything if F is smooth, else a greedy working set."""
    preferred, units = draft.preferred, problem.penalty.n_units
    are_all_open = is_open(draft.selection) and is_open(draft.blocks) and is_open(draft.block_size)
    usual = draft if are_all_open else Draft()
    for name in _BLOCKING:
        setattr(usual, name, preferred.get(name, "auto"))
    _complete_blocks(problem, usual, "order" if problem.penalty.smooth else "variable")
    if are_all_open:
        return
    if not (is_open(draft.block_size) or isinstance(draft.block_size, str)):
        draft.block_size = units_in_block(draft.block_size, units)
    pairs = ((getattr(draft, name), getattr(usual, name)) for name in _BLOCKING)
    if all(is_open(own) or (np.isscalar(own) and own == other) for own, other in pairs):
        vars(draft).update(vars(usual))
        return
    _complete_blocks(problem, draft, usual.blocks)
    # What the problem prefers for the inner solver is for the usual blocks.
    draft.preferred = {name: preferred[name] for name in preferred.keys() - INNER}


def _complete_blocks(problem: Problem, draft: Draft, usual_blocks: str) -> None:
    units, nonsmooth = problem.penalty.n_units, not problem.penalty.smooth
    open_rule, growing = is_open(draft.selection), is_named(draft.block_size, "grow")
    if is_open(draft.blocks):
        if is_greedy(draft) or (open_rule and growing):
            draft.blocks = "variable"
        else:
            draft.blocks = usual_blocks if open_rule else "order"
    elif not isinstance(draft.blocks, str):
        draft.blocks = problem.listed_blocks(draft.blocks)
    variable = is_named(draft.blocks, *VARIABLE_BLOCKS)
    if is_open(draft.block_size):
        draft.block_size = _block_size(problem, draft, open_rule)
    if not isinstance(draft.block_size, str):
        draft.block_size = units_in_block(draft.block_size, units)
    if open_rule:
        draft.selection = DEFAULT_RULE if variable else "cyclic"
    elif nonsmooth and is_named(draft.selection, "gs"):
        draft.selection = "gs-q"
    elif not isinstance(draft.selection, str):
        draft.selection = np.array(draft.selection, dtype=np.float64)
    if growing and not is_named(draft.blocks, "variable"):
        raise _conflict(draft, "block_size", "blocks", 'is a working set. Use blocks="variable"')
    if growing and not is_greedy(draft):
        raise _conflict(draft, "block_size", "selection", 'needs scores. Use selection="gsl-q"')


def _block_size(problem: Problem, draft: Draft, open_rule: bool) -> int | str:
    units, nonsmooth = problem.penalty.n_units, not problem.penalty.smooth
    if not isinstance(draft.blocks, str):
        return max(len(block) for block in draft.blocks)
    if draft.blocks in ACYCLIC_BLOCKS:
        return units
    if (
        draft.blocks == "variable"
        and is_named(draft.selection, "gs-1")
        and has_one_norm_step(problem)
    ):
        return 1
    if draft.blocks == "variable" and nonsmooth and (open_rule or is_greedy(draft)):
        # A working set that starts with everything would leave the user's rule nothing to choose.
        is_usual = open_rule or draft.selection == DEFAULT_RULE
        idle = not is_usual and takes_all(problem.penalty, problem.limits)
        return ceil(units * cost_model.GREEDY_SHARE) if idle else "grow"
    if draft.blocks == "order" and open_rule and not nonsmooth:
        return units
    if draft.blocks != "variable" and not isinstance(draft.selection, str):
        return ceil(units / len(draft.selection))
    if (
        draft.blocks == "order"
        and nonsmooth
        and problem.datafit.quadratic
        and not problem.penalty.sum_constrained
    ):
        return 1  # classic coordinate descent
    return min(ceil(units / 4), max(cost_model.BLOCK_UNITS, int(units * cost_model.BLOCK_SHARE)))


def _resolve_update(problem: Problem, draft: Draft) -> None:
    quadratic, penalty = problem.datafit.quadratic, problem.penalty
    by_one_norm = is_open(draft.update) and moves_by_one_norm(problem, draft)
    if by_one_norm and all(is_open(getattr(draft, name)) for name in INNER):
        draft.update = "gradient"
    if is_open(draft.update) and problem.nonsmooth_loss and _suits_exact_update(problem, draft):
        draft.update = "exact"
    if is_open(draft.update):
        needs_bound = draft.step == "lipschitz" and not quadratic
        draft.update = "matrix" if needs_bound else draft.preferred.get("update", "newton")
    if draft.update == "sign" and not penalty.smooth:
        raise ValueError(
            'update="sign" needs a smooth problem, and the penalty or the bounds of this one '
            'are not. Use update="gradient".'
        )
    if draft.update == "two-metric" and (penalty.sum_constrained or not penalty.polyhedral):
        raise ValueError(
            'update="two-metric" needs a penalty on single variables, so it goes neither with '
            'groups nor with an SVM\'s equality constraints. Use update="newton".'
        )
    bounds_f = draft.update != "two-metric" and (
        quadratic or draft.update not in ("newton", "exact")
    )
    bounds_f &= problem.datafit.bounded
    if is_open(draft.step):
        draft.step = "lipschitz" if bounds_f and draft.update != "sign" else "line-search"
    if draft.step == "lipschitz" and not bounds_f:
        raise _conflict(draft, "update", "step", 'may overshoot here. Use step="line-search"')
    if draft.update == "exact":
        if name := _inexact_setting(draft):
            raise _conflict(draft, "update", name, 'is never inexact. Use update="newton"')
        if draft.step == "adaptive":
            raise _conflict(draft, "update", "step", 'has no step to estimate. Use update="newton"')


def _inexact_setting(draft: Draft) -> str | None:
    """The name of one that the user has fixed, and that asks for inexact solves."""
    for name in ("inner_alpha", "inner_beta"):
        if not is_open(getattr(draft, name)) and getattr(draft, name) != 0:
            return name
    is_limited = not (is_open(draft.inner_max_iter) or is_safeguard(draft.inner_max_iter))
    return "inner_max_iter" if is_limited else None


def _suits_exact_update(problem: Problem, draft: Draft) -> bool:
    """Whether the other settings allow `updates_loss_exactly`, and its factors will fit."""
    one_block = draft.block_size == "grow" or is_whole(problem, draft)
    is_exact = is_open(draft.preconditioner) and not _inexact_setting(draft)
    if not (one_block and is_exact and (is_open(draft.step) or draft.step == "line-search")):
        return False
    if not is_open(draft.inner_solver):
        return bool(draft.inner_solver == "interior-point")
    return bool(draft.block_size == "grow") or has_small_factor(problem.composite.matrix)


def _automatic_solver(problem: Problem, draft: Draft) -> str:
    if problem.nonsmooth_loss and draft.update == "exact" and _suits_exact_update(problem, draft):
        return "interior-point"
    if not is_open(draft.preconditioner):
        return "cg"
    counts_sweeps = is_named(draft.inner_max_iter, "adaptive")
    if counts_sweeps or (not problem.penalty.smooth and draft.update != "two-metric"):
        is_limited = not (counts_sweeps or is_open(draft.inner_max_iter))
        is_limited = is_limited and not is_safeguard(draft.inner_max_iter)
        hands_over = draft.fallback and _may_hand_over(problem, draft) and not is_limited
        return "adaptive" if hands_over else "cd"
    if "inner_solver" in draft.preferred:
        return str(draft.preferred["inner_solver"])
    return "cholesky" if _factoring_pays(problem, draft) else "cg"


def _resolve_solver(problem: Problem, draft: Draft) -> None:
    chosen = not is_open(draft.preconditioner)
    if is_open(draft.inner_solver):
        draft.inner_solver = _automatic_solver(problem, draft)
    if draft.update == "two-metric" and draft.inner_solver not in LINEAR_SOLVERS:
        raise _conflict(draft, "update", "inner_solver", 'solves a linear system. Use "cg"')
    if draft.inner_solver == "interior-point" and not (
        _has_interior(problem) or updates_loss_exactly(problem, draft)
    ):
        raise ValueError(
            'inner_solver="interior-point" needs bounds, an L1 term, groups or an SVM\'s dual. It '
            "goes neither with groups that have an L1 term nor with a smooth problem. Use "
            'inner_solver="cd" or "cholesky".'
        )
    if draft.inner_solver == "adaptive" and not _may_hand_over(problem, draft):
        raise ValueError(
            'inner_solver="adaptive" is for the dual of a linear SVM, with block_size="grow". Use '
            'inner_solver="cd" or "interior-point".'
        )
    takes_any = draft.inner_solver in ("cg", "minres", "lsqr", "lsmr")
    diagonal = is_named(draft.preconditioner, "jacobi") or isinstance(draft.preconditioner, Jacobi)
    if chosen and not (takes_any or (draft.inner_solver == "projected-gradient" and diagonal)):
        reason = 'cannot use it. Use inner_solver="cg" or preconditioner=None'
        raise _conflict(draft, "inner_solver", "preconditioner", reason)
    if is_named(draft.preconditioner, "auto"):
        scales = takes_any or draft.inner_solver == "projected-gradient"
        draft.preconditioner = "jacobi" if scales else None
        if takes_any and "preconditioner" in draft.preferred:
            draft.preconditioner = draft.preferred["preconditioner"]
        elif takes_any and is_whole(problem, draft):
            draft.preconditioner = _whole_preconditioner(problem)


def _has_interior(problem: Problem) -> bool:
    """Whether the interior-point method has a program for the penalty."""
    penalty = problem.penalty
    return problem.dual or (penalty.polyhedral and not penalty.smooth) or has_group_norms(penalty)


def updates_loss_exactly(problem: Problem, draft: Draft | LoopSettings) -> bool:
    """Whether a nonsmooth loss is minimised as it is, on one block of all that matters."""
    exact = draft.update == "exact" and draft.inner_solver == "interior-point"
    return (
        problem.nonsmooth_loss
        and exact
        and (draft.block_size == "grow" or is_whole(problem, draft))
    )


def _may_hand_over(problem: Problem, draft: Draft | LoopSettings) -> bool:
    return problem.is_linear_dual and draft.block_size == "grow"


def interior_alpha(
    problem: Problem, draft: Draft | LoopSettings, cost_of: Callable[[int], float] | None = None
) -> float:
    """Loose, if a rough solution lets the next working set leave out most of an SVM's samples."""
    if _may_hand_over(problem, draft):
        cost_of = cost_of or interior_costs(problem.composite.matrix, problem.datafit.width)
        least, most = cost_of(margin_set_size(problem, 0)), cost_of(problem.penalty.n_units)
        if most > max(cost_model.EXPENSIVE_INTERIOR_COST, cost_model.MARGIN_ROUNDS * least):
            return cost_model.MARGIN_ALPHA
    return cost_model.INTERIOR_ALPHA_SHARE * draft.tol


def _factoring_pays(problem: Problem, draft: Draft) -> bool:
    datafit, penalty = problem.datafit, problem.penalty
    if not is_whole(problem, draft):
        if (
            is_named(draft.blocks, *ACYCLIC_BLOCKS)
            and penalty.size == penalty.n_units * datafit.n_targets
        ):
            return True
        size = cost_model.DENSE_ORDER if draft.block_size == "grow" else draft.block_size
        return (
            size * penalty.size / penalty.n_units / datafit.n_targets <= cost_model.FACTORED_BLOCK
        )
    if datafit.width > datafit.n_targets and datafit.size > cost_model.DENSE_ORDER:
        return False  # coupled classes have no smaller side, and their Hessian is large
    if datafit.width > datafit.n_targets and _factor_exceeds_any_budget(problem):
        return False
    hessian = datafit.bound_hessian()
    cost = inverse_cost(hessian)
    if datafit.quadratic and not hessian.is_sparse:
        return cost < np.inf  # exact to rounding, like scikit-learn on dense data
    least_norm = wants_least_norm(problem)
    budget = cost_model.QUADRATIC_ITERATIONS if datafit.quadratic else cost_model.NEWTON_ITERATIONS
    if least_norm:
        budget = cost_model.LEAST_NORM_ITERATIONS
    if datafit.composite is not None and datafit.composite.loss.has_sparse_curvature:
        budget = cost_model.SPARSE_CURVATURE_ITERATIONS
    if cost <= budget * (hessian.cost + cost_model.CALL_COST):
        return True
    if cost == np.inf:
        return False
    if least_norm and not hessian.wide and not surely_full_rank(hessian):
        return True  # after preconditioned iterations, the minimum norm would need a factor too
    flat = flat_part(problem)
    return flat is not None and flat.inverse.ill_conditioned


def _factor_exceeds_any_budget(problem: Problem) -> bool:
    """Known without setting up the Hessian, which takes several passes for coupled classes."""
    datafit = problem.datafit
    least = cost_model.BLAS3_COST * datafit.size**3 / 4
    is_expensive = least > cost_model.QUADRATIC_ITERATIONS * (
        2 * datafit.cost + cost_model.CALL_COST
    )
    return is_expensive and not (datafit.quadratic or len(problem.weak_features))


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
    if (
        sweeps and n_classes > 1
    ):  # their Hessian is singular, and sweeps are slow on its last digits
        return False
    return (
        datafit.size <= cost_model.SMALL_SIZE * n_classes and datafit.cost < cost_model.SMALL_PASS
    )


def _automatic_alpha(problem: Problem, draft: Draft) -> float:
    datafit, sweeps = problem.datafit, draft.inner_solver in SWEEPING_SOLVERS
    whole, working_set = is_whole(problem, draft), draft.block_size == "grow"
    if draft.update == "exact" or (draft.inner_solver == "cholesky" and problem.penalty.smooth):
        return 0.0
    if "inner_alpha" in draft.preferred:
        return float(draft.preferred["inner_alpha"])
    if (whole or working_set) and _is_cheap_to_solve_exactly(datafit, sweeps):
        return 0.0
    if draft.inner_solver == "interior-point":
        return interior_alpha(problem, draft)
    if whole and datafit.quadratic:
        return cost_model.WHOLE_ALPHA_SHARE * draft.tol**2
    if whole and problem.penalty.smooth and not datafit.in_memory:
        return cost_model.RESTART_ALPHA
    if sweeps and working_set and not problem.dual:
        return cost_model.QUADRATIC_ALPHA if datafit.quadratic else cost_model.NEWTON_ALPHA
    on_kernel = sweeps and working_set and problem.limits
    return cost_model.KERNEL_ALPHA if on_kernel else cost_model.USUAL_ALPHA


def _resolve_tolerance(problem: Problem, draft: Draft) -> None:
    """A tolerance other than the automatic one is the user's own, and is met and proved."""
    usual_alpha, sweeps = _automatic_alpha(problem, draft), draft.inner_solver in SWEEPING_SOLVERS
    if is_open(draft.inner_beta):
        draft.inner_beta = 0.0
    if is_open(draft.inner_alpha):
        draft.inner_alpha = 0.0 if draft.inner_beta else usual_alpha
    is_own = draft.inner_beta > 0 or draft.inner_alpha != usual_alpha
    if is_open(draft.inner_error):
        draft.inner_error = "bound" if is_own or draft.update == "exact" else "estimate"
    if is_open(draft.inner_max_iter):
        is_loose = draft.inner_alpha > 0 and draft.inner_error == "estimate" and not is_own
        is_loose = is_loose and "inner_alpha" not in draft.preferred
        adaptive = is_loose and sweeps and draft.block_size == "grow"
        safeguard = cost_model.most_iterations(problem.datafit.size)
        draft.inner_max_iter = "adaptive" if adaptive else safeguard
    if is_named(draft.inner_max_iter, "adaptive") and not sweeps:
        reason = 'counts sweeps. Use inner_solver="cd"'
        raise _conflict(draft, "inner_max_iter", "inner_solver", reason)
