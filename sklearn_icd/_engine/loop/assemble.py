"""Build the parts that a plan names, and run the loop on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..._arguments import is_named
from ..._typing import Array
from ..base.cost_model import LONG_COLUMN
from ..certificates.base import Certifier
from ..hessians.coordinates import Coordinates
from ..inner import SWEEPING_SOLVERS, InnerSolver, Model
from ..inner.descent import CoordinateDescent
from ..inner.measured import Measured
from ..inner.model import EachTarget
from ..inner.newton import NewtonSolver
from ..inner.projected_gradient import ProjectedGradient
from ..inner.work import WorkCounter
from ..interior.solver import InteriorSolver
from ..linear import ITERATIVE_METHODS, LINEAR_SOLVERS, LinearSolver, Tolerance
from ..linear.inverses import direct_solver
from ..linear.krylov import Krylov, Preconditioning
from ..linear.preconditioners import PRECONDITIONERS, adapted
from ..linear.preconditioners.builtin import BUILT_IN
from ..problem import Problem
from ..selection import Selector
from ..selection.intercept import WithIntercept
from ..selection.rules import one_norm_constant, rule_for
from ..updates import FIRST_ORDER, STEPS, Update
from ..updates.block import Block
from ..updates.rules import (
    DetouringUpdate,
    ExactUpdate,
    GradientUpdate,
    NewtonUpdate,
    OneNormUpdate,
    SignUpdate,
    TwoMetricUpdate,
)
from ..updates.single import Mode, UnitUpdate
from .loop import Solver
from .monitor import Monitor
from .selectors import block_selector, has_shortlist, unit_selector
from .settings import ACYCLIC_BLOCKS, Plan, is_greedy, moves_by_one_norm


class Parts(NamedTuple):
    """What a `Solver` is made of."""

    selector: Selector
    update: Update
    remedy: Callable[[float], tuple[int, float]] | None = None


class Listeners(NamedTuple):
    """Who hears from the inner solver."""

    #: Of the work of "cd".
    budget: WorkCounter | None = None
    #: Of the products of "interior-point", if one block is the whole epoch.
    report: Callable[[Array | None], None] | None = None
    #: Of Newton steps that were cut short: see `DetouringUpdate`.
    detour: Callable[[Tolerance], int] | None = None


_NOBODY = Listeners()


def planned_parts(problem: Problem, plan: Plan, listeners: Listeners = _NOBODY) -> Parts:
    if has_unit_formulas(problem, plan):
        f = problem.datafit.unit_coordinates(is_greedy(plan), not problem.penalty.polyhedral)
        return Parts(unit_selector(problem, plan, f), unit_update(problem, plan, f))
    selector = block_selector(problem, plan)
    if selector.per_epoch > 1 and _intercept_follows(problem, plan):
        columns = problem.composite.matrix.columns
        selector = WithIntercept(problem, selector, columns.sizes() / columns.length)
    if selector.per_epoch > 1:
        listeners = listeners._replace(report=None)
    return Parts(selector, block_update(problem, plan, selector, listeners))


def minimise(
    problem: Problem,
    plan: Plan,
    certifier: Certifier,
    monitor: Monitor,
    make_parts: Callable[[Problem, Plan], Parts] = planned_parts,
) -> None:
    """Move `problem.x` towards the minimum until the monitor is satisfied."""
    problem.settle()
    Solver(problem, plan, *make_parts(problem, plan)).minimise(certifier, monitor)


def _intercept_follows(problem: Problem, plan: Plan) -> bool:
    """Whether blocks take a penalised intercept along. It would only shorten a first-order step."""
    in_memory, acyclic = problem.datafit.in_memory, is_named(plan.blocks, *ACYCLIC_BLOCKS)
    return problem.constant_last and in_memory and plan.update not in FIRST_ORDER and not acyclic


def has_unit_formulas(problem: Problem, plan: Plan) -> bool:
    """Whether the plan's blocks are single units whose updates have closed formulas."""
    penalty, datafit = problem.penalty, problem.datafit
    single_units = plan.block_size == 1 and penalty.n_units > 1 and not penalty.sum_constrained
    if not (single_units and datafit.has_coordinates):
        return False
    if is_greedy(plan) and rule_for(problem, str(plan.selection), 1).search is not None:
        return False
    if has_shortlist(problem, plan) and not datafit.moves_few_gradients:
        return False
    if not datafit.quadratic and problem.composite.matrix.stored > LONG_COLUMN * penalty.size:
        return False
    # A group is solved exactly, by its own eigenvectors, in one sweep of "cd".
    exact = plan.inner_solver == "cd" and plan.step != "adaptive" and datafit.quadratic
    return bool(penalty.polyhedral or (exact and getattr(penalty, "l1", 0) == 0))


def unit_update(problem: Problem, plan: Plan, f: Coordinates) -> Update:
    mode = Mode.EXACT if plan.update == "exact" else Mode.SEARCH
    if plan.step == "lipschitz" or (problem.datafit.quadratic and plan.step == "line-search"):
        mode = Mode.BOUND
    elif plan.step == "adaptive":
        mode = Mode.ADAPTIVE
    datafit = problem.datafit
    on_data = datafit.composite is not None and datafit.quadratic and not is_greedy(plan)
    return UnitUpdate(problem, f, mode, datafit.bound_hessian() if on_data else None)


def block_update(
    problem: Problem, plan: Plan, selector: Selector, listeners: Listeners = _NOBODY
) -> Update:
    """The update rule with its step rule, inner solver and preconditioner."""
    block = Block(problem, selector.reach, selector.n_fixed)
    frame = block, STEPS[plan.step], problem.relaxation
    if plan.update == "gradient" and moves_by_one_norm(problem, plan):
        return OneNormUpdate(*frame, one_norm_constant(problem))
    if plan.update == "gradient":
        return GradientUpdate(*frame)
    if plan.update == "sign":
        return SignUpdate(*frame)
    if plan.update == "two-metric":
        linear = linear_solver(plan)
        return TwoMetricUpdate(*frame, NewtonSolver(block, linear), linear)
    solver: InnerSolver
    if problem.datafit.n_targets > 1 and plan.inner_solver not in LINEAR_SOLVERS:
        solver = EachTarget(block, partial(inner_solver, plan))
    else:
        solver = inner_solver(plan, block, listeners)
    if plan.update == "exact":
        return ExactUpdate(*frame, solver)
    if listeners.detour is not None:
        return DetouringUpdate(*frame, solver, listeners.detour)
    return NewtonUpdate(*frame, solver, bound=plan.update == "matrix")


def inner_solver(plan: Plan, model: Model, listeners: Listeners = _NOBODY) -> InnerSolver:
    solver: InnerSolver
    if plan.inner_solver in SWEEPING_SOLVERS:
        solver = CoordinateDescent(model, budget=listeners.budget)
    elif plan.inner_solver == "interior-point":
        solver = InteriorSolver(model, listeners.report)
    elif plan.inner_solver == "projected-gradient":
        solver = ProjectedGradient(model, scaled=plan.preconditioner is not None)
    else:
        return NewtonSolver(model, linear_solver(plan), partial(_on_faces, plan, model))
    return _measured(plan, model, solver)


def _on_faces(plan: Plan, model: Model, linear: LinearSolver) -> InnerSolver:
    return _measured(plan, model, CoordinateDescent(model, linear))


def _measured(plan: Plan, model: Model, solver: InnerSolver) -> InnerSolver:
    return Measured(model, solver) if plan.inner_error == "bound" else solver


def linear_solver(plan: Plan) -> LinearSolver:
    if plan.inner_solver == "cholesky":
        return direct_solver(forests=is_named(plan.blocks, *ACYCLIC_BLOCKS))
    method = ITERATIVE_METHODS[str(plan.inner_solver)]()
    exact = direct_solver() if plan.inner_error == "bound" else None
    return Krylov(method, _preconditioner(plan), exact)


def _preconditioner(plan: Plan) -> Preconditioning:
    chosen = plan.preconditioner
    if chosen is None:
        return Preconditioning()
    if not isinstance(chosen, str):
        return adapted(chosen)
    return BUILT_IN[chosen]() if chosen in BUILT_IN else adapted(PRECONDITIONERS[chosen]())
