"""Build the parts of the loop that its settings name."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..._arguments import is_named
from ..._typing import Array
from ..base.cost_model import LONG_COLUMN
from ..hessians.coordinates import Coordinates
from ..inner import SWEEPING_SOLVERS, InnerSolver, Model
from ..inner.descent import CoordinateDescent
from ..inner.measured import Measured
from ..inner.model import EachTarget
from ..inner.newton import NewtonSolver
from ..inner.projected_gradient import ProjectedGradient
from ..inner.work import WorkCounter
from ..interior.solver import InteriorSolver
from ..linear import ITERATIVE_METHODS, LINEAR_SOLVERS, LinearSolver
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
    ExactUpdate,
    GradientUpdate,
    NewtonUpdate,
    OneNormUpdate,
    SignUpdate,
    TwoMetricUpdate,
)
from ..updates.single import Mode, UnitUpdate
from .hand_over import HandOver
from .selectors import block_selector, has_shortlist, unit_selector
from .settings import ACYCLIC_BLOCKS, LoopSettings, is_greedy, moves_by_one_norm


class Parts(NamedTuple):
    """What a `Solver` is made of."""

    selector: Selector
    update: Update
    polish: Callable[[float], tuple[int, float]] | None = None
    hand_over: HandOver | None = None


class Listeners(NamedTuple):
    """What the inner solver reports to."""

    #: Counts the work of "cd".
    counter: WorkCounter | None = None
    #: Is given the primal step of each "interior-point" solve, if one block is the whole epoch.
    report: Callable[[Array | None], None] | None = None


_NOBODY = Listeners()


def loop_parts(problem: Problem, settings: LoopSettings, listeners: Listeners = _NOBODY) -> Parts:
    if has_unit_formulas(problem, settings):
        f = problem.datafit.unit_coordinates(is_greedy(settings), not problem.penalty.polyhedral)
        return Parts(unit_selector(problem, settings, f), unit_update(problem, settings, f))
    selector = block_selector(problem, settings)
    if selector.per_epoch > 1 and _intercept_follows(problem, settings):
        columns = problem.composite.matrix.columns
        selector = WithIntercept(problem, selector, columns.sizes() / columns.length)
    if selector.per_epoch > 1:
        listeners = listeners._replace(report=None)
    return Parts(selector, block_update(problem, settings, selector, listeners))


def _intercept_follows(problem: Problem, settings: LoopSettings) -> bool:
    """Whether blocks take a penalised intercept along. It would only shorten a first-order step."""
    in_memory, acyclic = problem.datafit.in_memory, is_named(settings.blocks, *ACYCLIC_BLOCKS)
    return (
        problem.constant_last and in_memory and settings.update not in FIRST_ORDER and not acyclic
    )


def has_unit_formulas(problem: Problem, settings: LoopSettings) -> bool:
    """Whether the plan's blocks are single units whose updates have closed formulas."""
    penalty, datafit = problem.penalty, problem.datafit
    single_units = settings.block_size == 1 and penalty.n_units > 1 and not penalty.sum_constrained
    if not (single_units and datafit.has_coordinates):
        return False
    if is_greedy(settings) and rule_for(problem, str(settings.selection), 1).search is not None:
        return False
    if has_shortlist(problem, settings) and not datafit.moves_few_gradients:
        return False
    if not datafit.quadratic and problem.composite.matrix.stored > LONG_COLUMN * penalty.size:
        return False
    # A group is solved exactly, by its own eigenvectors, in one sweep of "cd".
    exact = settings.inner_solver == "cd" and settings.step != "adaptive" and datafit.quadratic
    return bool(penalty.polyhedral or (exact and getattr(penalty, "l1", 0) == 0))


def unit_update(problem: Problem, settings: LoopSettings, f: Coordinates) -> Update:
    mode = Mode.EXACT if settings.update == "exact" else Mode.SEARCH
    if settings.step == "lipschitz" or (
        problem.datafit.quadratic and settings.step == "line-search"
    ):
        mode = Mode.BOUND
    elif settings.step == "adaptive":
        mode = Mode.ADAPTIVE
    datafit = problem.datafit
    on_data = datafit.composite is not None and datafit.quadratic and not is_greedy(settings)
    return UnitUpdate(problem, f, mode, datafit.bound_hessian() if on_data else None)


def block_update(
    problem: Problem, settings: LoopSettings, selector: Selector, listeners: Listeners = _NOBODY
) -> Update:
    """The update rule with its step rule, inner solver and preconditioner."""
    block = Block(problem, selector.reach, selector.n_fixed)
    frame = block, STEPS[settings.step], problem.relaxation
    if settings.update == "gradient" and moves_by_one_norm(problem, settings):
        return OneNormUpdate(*frame, one_norm_constant(problem))
    if settings.update == "gradient":
        return GradientUpdate(*frame)
    if settings.update == "sign":
        return SignUpdate(*frame)
    if settings.update == "two-metric":
        linear = linear_solver(settings)
        return TwoMetricUpdate(*frame, NewtonSolver(block, linear), linear)
    solver: InnerSolver
    if problem.datafit.n_targets > 1 and settings.inner_solver not in LINEAR_SOLVERS:
        solver = EachTarget(block, partial(inner_solver, settings))
    else:
        solver = inner_solver(settings, block, listeners)
    if settings.update == "exact":
        return ExactUpdate(*frame, solver)
    return NewtonUpdate(*frame, solver, bound=settings.update == "matrix")


def inner_solver(
    settings: LoopSettings, model: Model, listeners: Listeners = _NOBODY
) -> InnerSolver:
    solver: InnerSolver
    if settings.inner_solver in SWEEPING_SOLVERS:
        solver = CoordinateDescent(model, counter=listeners.counter)
    elif settings.inner_solver == "interior-point":
        solver = InteriorSolver(model, listeners.report)
    elif settings.inner_solver == "projected-gradient":
        solver = ProjectedGradient(model, scaled=settings.preconditioner is not None)
    else:
        return NewtonSolver(model, linear_solver(settings), partial(_on_faces, settings, model))
    return _measured(settings, model, solver)


def _on_faces(settings: LoopSettings, model: Model, linear: LinearSolver) -> InnerSolver:
    return _measured(settings, model, CoordinateDescent(model, linear))


def _measured(settings: LoopSettings, model: Model, solver: InnerSolver) -> InnerSolver:
    return Measured(model, solver) if settings.inner_error == "bound" else solver


def linear_solver(settings: LoopSettings) -> LinearSolver:
    if settings.inner_solver == "cholesky":
        return direct_solver(forests=is_named(settings.blocks, *ACYCLIC_BLOCKS))
    method = ITERATIVE_METHODS[str(settings.inner_solver)]()
    exact = direct_solver() if settings.inner_error == "bound" else None
    return Krylov(method, _preconditioner(settings), exact)


def _preconditioner(settings: LoopSettings) -> Preconditioning:
    chosen = settings.preconditioner
    if chosen is None:
        return Preconditioning()
    if not isinstance(chosen, str):
        return adapted(chosen)
    return BUILT_IN[chosen]() if chosen in BUILT_IN else adapted(PRECONDITIONERS[chosen]())
