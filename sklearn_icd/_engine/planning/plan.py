"""Which stages solve a problem, in which order, and why.

Every route that a solve can take is listed here. A stage runs only if the one before it has ended
with a status in its `after`, so most fits run just the first `Descent`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple, cast

from ..._arguments import is_named
from ..base.cost_model import CALL_COST, FACTORED_BLOCK, MOST_ITERATIONS
from ..base.log import Method
from ..base.numerics import FLAT_CURVATURE
from ..base.status import Status
from ..certificates.dual import DualCertifier
from ..certificates.flatness import flat_part
from ..certificates.gap import GapCertifier
from ..interior.costs import interior_costs
from ..interior.groups import has_group_norms
from ..interior.losses.base import LossProgram
from ..interior.losses.multinomial import MultinomialProgram
from ..interior.losses.squared_hinge import SquaredHingeProgram
from ..interior.losses.terms import has_terms
from ..linear.column_basis import has_column_basis, has_huge_entries
from ..linear.row_space import fits_in_memory
from ..loop.settings import LoopSettings, is_safeguard, is_whole
from ..nonsmooth.bounds import NonsmoothProblem
from ..problem import Problem
from ..stages.base import Descent, DirectSolve, MakeCertifier, Stage
from ..stages.dual import DualInteriorPoint, DualSweeps
from ..stages.minimum_norm import MinimumNorm, RankCheck
from ..stages.nonsmooth import ExactNonsmooth, MethodOfMultipliers, interior_epochs
from ..stages.outliers import OutlierRemoval
from ..stages.primal import LossInteriorPoint, PrimalDescent, PrimalStart
from ..stages.quasi_newton import QuasiNewton
from ..stages.row_space import LateRotation, RowSpaceRotation
from ..stages.smo import SMODescent
from ..updates import QUASI_NEWTON, SMO
from .resolve import interior_alpha, resolve, updates_loss_exactly
from .settings import Settings

_AS_SET = "the solver settings"
#: The statuses with which a loop ends of its own accord.
_ENDED = (Status.CONVERGED, Status.STALLED, Status.ILL_CONDITIONED)


class Plan(NamedTuple):
    """It does not change once it is made."""

    #: Those of the first loop.
    settings: LoopSettings
    stages: tuple[Stage, ...]
    #: Whether x itself is stored in X's dtype, so that the gap has to cover its rounding.
    rounds_point: bool = False

    def around_first_descent(self) -> tuple[tuple[Stage, ...], Descent, tuple[Stage, ...]]:
        """That stage, which a path runs in compiled code, and those before and after it."""
        k = [stage.method for stage in self.stages].index(Method.BLOCK_DESCENT)
        return self.stages[:k], cast(Descent, self.stages[k]), self.stages[k + 1 :]


def make_plan(
    problem: Problem,
    settings: LoopSettings,
    certifier: MakeCertifier | None = None,
    direct: DirectSolve | None = None,
) -> Plan:
    """A problem that is no loss of A x brings its own `certifier`, and maybe a `direct` method."""
    if certifier is not None and _hands_over_groups(problem, settings):
        first = PrimalDescent(reason=_AS_SET, settings=settings, certifier=certifier)
        return Plan(settings, tuple(_with_group_fallback(first)))
    if certifier is not None and settings.update == SMO:
        return Plan(settings, _smo_stages(problem, settings, certifier))
    if certifier is not None:
        descent = Descent(reason=_AS_SET, settings=settings, certifier=certifier)
        return Plan(settings, (descent,) if direct is None else (direct, descent))
    if problem.nonsmooth_loss:
        return Plan(settings, _nonsmooth_stages(cast(NonsmoothProblem, problem), settings))
    if problem.dual:
        return Plan(settings, _dual_stages(problem, settings))
    if settings.update == QUASI_NEWTON:
        start, *newton = _primal_stages(problem, settings._replace(update="newton"))
        return Plan(settings, (start, QuasiNewton(), *newton), rounds_point=True)
    return Plan(settings, _primal_stages(problem, settings), rounds_point=True)


def _primal_stages(
    problem: Problem, settings: LoopSettings, is_rotated: bool = False
) -> tuple[Stage, ...]:
    """Block descent, and then what ill-conditioned data may need."""
    curved = not problem.datafit.quadratic
    shifts = _resolves_when_slow(problem) or _has_plain_null_space(problem)
    stages: list[Stage] = [PrimalStart(shifts_hessians=shifts)]
    rotates = not (problem.on_path or is_rotated) and (
        suits_row_space(problem, settings) or _needs_column_basis(problem, settings)
    )
    if rotates:
        stages.append(RowSpaceRotation(stages_for=partial(_rotated_stages, settings=settings)))
    stages += _descents(problem, settings, True)
    without_outliers: list[Stage] = []
    if curved:
        without_outliers = [
            OutlierRemoval(stages_for=partial(_reduced_stages, settings=settings)),
            _descent(problem, settings, "removing huge entries has not helped"),
        ]
    stages += without_outliers
    if not rotates and (len(problem.weak_features) > 0 or problem.penalty.has_unpenalised):
        stages += _to_minimum_norm(problem, settings, _ENDED, curved) + without_outliers
    if not (rotates or is_rotated) and _may_rotate(problem, settings):
        stages += _rotation_after_a_stall(problem, settings)
    if problem.penalty.has_unpenalised:
        stages.append(RankCheck(after=_ENDED))
    return tuple(stages)


def _reduced_stages(problem: Problem, settings: LoopSettings) -> list[Stage]:
    """For the problem that a reduction of a primal one has given."""
    shortening = _to_minimum_norm(problem, settings, (Status.CONVERGED,), False)
    return _descents(problem, settings, False) + shortening


def _rotated_stages(problem: Problem, settings: LoopSettings) -> tuple[Stage, ...]:
    return _primal_stages(problem, settings._replace(block_size=problem.penalty.n_units), True)


def _rotation_after_a_stall(problem: Problem, settings: LoopSettings) -> list[Stage]:
    stages_for = partial(_rotated_stages, settings=settings)
    rotation = LateRotation(stages_for=stages_for, is_possible=_has_row_space)
    return [rotation, _descent(problem, settings, "it certifies the point from the row space")]


def _may_rotate(problem: Problem, settings: LoopSettings) -> bool:
    """Least squares needs no such stage: its one linear solve finds the same basis."""
    datafit, penalty = problem.datafit.composite, problem.penalty
    if datafit is None or datafit.quadratic or not (penalty.smooth and penalty.polyhedral):
        return False
    if not (isinstance(settings.blocks, str) and is_whole(problem, settings)):
        return False
    return len(problem.weak_features) > 0 and penalty.ridge.min() == penalty.ridge.max()


def suits_row_space(problem: Problem, settings: LoopSettings) -> bool:
    """Under a plain ridge that is weak beside dependent columns."""
    if not (_may_rotate(problem, settings) and problem.penalty.ridge.any()):
        return False
    n_rows, n_features = problem.composite.matrix.shape
    # With one class, Woodbury's formula is cheaper unless many columns have a weak ridge.
    fewest = 0 if problem.datafit.width > 1 else n_rows // 2
    pays = (n_rows < n_features and len(problem.weak_features) > fewest) or _hides_ridge(problem)
    return pays and _has_row_space(problem)


def _has_row_space(problem: Problem) -> bool:
    """Whether a basis for the ridge can be afforded, and is accurate."""
    datafit, weak = problem.composite, problem.weak_features
    hessian, is_wide = datafit.design.hessian, datafit.matrix.n_rows < datafit.matrix.n_columns
    if not (len(weak) and problem.penalty.ridge.any() and datafit.diagonal.any()):
        return False
    return (not is_wide or fits_in_memory(hessian)) and not has_huge_entries(hessian.restrict(weak))


def _hides_ridge(problem: Problem) -> bool:
    """Whether columns depend on each other, and are so long that the ridge is lost beside them."""
    is_lost = (problem.penalty.ridge <= FLAT_CURVATURE * problem.datafit.diagonal).any()
    if not is_lost or (flat := flat_part(problem)) is None:
        return False
    return flat.inverse.ill_conditioned or flat.inverse.rank < len(flat.features)


def _needs_column_basis(problem: Problem, settings: LoopSettings) -> bool:
    """Without a penalty, on nearly dependent columns."""
    if not _may_rotate(problem, settings) or problem.penalty.ridge.any():
        return False
    if (flat := flat_part(problem)) is None or not flat.inverse.ill_conditioned:
        return False
    return has_column_basis(problem.composite.design.hessian)


def _to_minimum_norm(
    problem: Problem, settings: LoopSettings, after: tuple[Status, ...], may_end_stage: bool
) -> list[Stage]:
    reason = "it certifies the point of minimum norm"
    return [MinimumNorm(after=after), _descent(problem, settings, reason, may_end_stage)]


def _descents(problem: Problem, settings: LoopSettings, may_end_stage: bool) -> list[Stage]:
    """The first loop, with the interior-point method as its fallback where there is a program."""
    program = _loss_program(problem, settings)
    first = _descent(problem, settings, _AS_SET, may_end_stage, program)
    if program is None:
        return _with_group_fallback(first) if _hands_over_groups(problem, settings) else [first]
    last = _descent(problem, settings, "it finishes the interior-point method", may_end_stage)
    return [first, LossInteriorPoint(program=program), last]


def _hands_over_groups(problem: Problem, settings: LoopSettings) -> bool:
    """For sweeps on all that matters, at their own tolerance."""
    if not (settings.fallback and has_group_norms(problem.penalty) and problem.datafit.in_memory):
        return False
    one_block = settings.block_size == "grow" or is_whole(problem, settings)
    is_newton = settings.update in ("newton", "matrix") and settings.inner_solver == "cd"
    most = settings.inner_max_iter
    is_unlimited = is_named(most, "adaptive") or is_safeguard(most)
    return one_block and is_newton and is_unlimited and settings.inner_error == "estimate"


def _with_group_fallback(first: PrimalDescent) -> list[Stage]:
    settings = first.settings._replace(
        inner_solver="interior-point", inner_alpha=0.0, inner_max_iter=MOST_ITERATIONS
    )
    second = replace(
        first,
        method=Method.INTERIOR_POINT,
        reason="sweeps on the groups would cost more",
        after=(Status.SLOW,),
        settings=settings,
    )
    return [replace(first, hands_over_groups=True), second]


def _descent(
    problem: Problem,
    settings: LoopSettings,
    reason: str,
    may_end_stage: bool = False,
    next_program: type[LossProgram] | None = None,
) -> PrimalDescent:
    """With `may_end_stage` it stops, as ILL_CONDITIONED, where a later stage is needed."""
    return PrimalDescent(
        reason=reason,
        settings=settings,
        certifier=partial(GapCertifier, may_end_stage=may_end_stage),
        next_program=next_program,
        takes_subspace_steps=_takes_subspace_steps(problem, settings),
        resolves_when_slow=_resolves_when_slow(problem),
    )


def _loss_program(problem: Problem, settings: LoopSettings) -> type[LossProgram] | None:
    """For Newton's method on all that matters, at its own tolerance, where factors may be used."""
    datafit, penalty = problem.datafit.composite, problem.penalty
    if datafit is None or datafit.quadratic or penalty.has_unpenalised or not settings.fallback:
        return None
    newton = settings.update == "newton" and settings.step == "line-search"
    one_block = settings.block_size == "grow" or is_whole(problem, settings)
    factors = settings.inner_solver in ("cholesky", "cd")
    factors = factors or is_named(settings.preconditioner, "adaptive")
    if not (newton and one_block and factors and settings.inner_error == "estimate"):
        return None
    if datafit.loss.has_probabilities and datafit.cost > CALL_COST and has_terms(penalty):
        return MultinomialProgram
    if datafit.loss.has_sparse_curvature and datafit.size <= 2 * FACTORED_BLOCK:
        return SquaredHingeProgram
    return None


def _takes_subspace_steps(problem: Problem, settings: LoopSettings) -> bool:
    """Only if the settings leave it open how much work a working set gets."""
    if settings.block_size != "grow" or problem.datafit.composite is None or not settings.fallback:
        return False
    is_inexact = settings.inner_alpha or settings.inner_beta
    is_exact = not is_inexact and is_safeguard(settings.inner_max_iter)
    return is_exact or is_named(settings.inner_max_iter, "adaptive")


def _resolves_when_slow(problem: Problem) -> bool:
    """If few rows have curvature, Hessians are often nearly singular and each serves one step."""
    datafit, penalty = problem.datafit.composite, problem.penalty
    ridged = penalty.smooth and not penalty.has_unpenalised
    return datafit is not None and datafit.loss.has_sparse_curvature and ridged


def _has_plain_null_space(problem: Problem) -> bool:
    """Whether the Gram matrix has shown what a classifier's unpenalised columns depend on.

    Other flat directions then come from separated classes, and are not worth resolving.
    """
    datafit, penalty = problem.datafit.composite, problem.penalty
    if datafit is None or not (penalty.has_unpenalised and datafit.loss.saturates):
        return False
    return flat_part(problem) is not None and not penalty.ridge.any()


def _smo_stages(
    problem: Problem, settings: LoopSettings, certifier: MakeCertifier
) -> tuple[Stage, ...]:
    """For a kernel machine. The other settings are those of the working sets."""
    one_block = settings._replace(
        selection="cyclic", blocks="order", block_size=problem.penalty.n_units
    )
    smo = SMODescent(reason=_AS_SET, settings=one_block, certifier=certifier)
    working_sets = Descent(
        reason="moves of pairs would cost more",
        after=(Status.SLOW, Status.STALLED),
        settings=settings._replace(update="matrix"),
        certifier=certifier,
    )
    return (smo, working_sets) if settings.fallback else (smo,)


def _dual_stages(problem: Problem, settings: LoopSettings) -> tuple[Stage, ...]:
    """For a linear SVM: sweeps, the interior-point method, or the one and then the other."""
    if settings.inner_solver == "interior-point":
        return (DualInteriorPoint(reason=_AS_SET, settings=settings),)
    cost_of = interior_costs(problem.composite.matrix, problem.datafit.width)
    if settings.inner_solver != "adaptive":
        first = Descent(reason=_AS_SET, settings=settings, certifier=DualCertifier)
        if not settings.fallback or cost_of(problem.penalty.n_units) == inf:
            return (first,)
        reason = "rounding errors have ended the block updates"
        return first, _dual_fallback(resolve(problem, _exactly(settings)), reason)
    interior = settings._replace(inner_solver="interior-point")
    if settings.inner_max_iter == "adaptive":  # then the tolerance is the sweeps' own
        alpha = interior_alpha(problem, settings, cost_of)
        interior = interior._replace(inner_alpha=alpha, inner_max_iter=MOST_ITERATIONS)
    sweeps = DualSweeps(reason=_AS_SET, settings=settings, next_cost=cost_of)
    return sweeps, _dual_fallback(interior, "sweeps on the dual would cost more")


def _exactly(settings: LoopSettings) -> Settings:
    """The defaults of the interior-point method, with these limits."""
    return Settings(inner_solver="interior-point", tol=settings.tol, max_iter=settings.max_iter)


def _dual_fallback(settings: LoopSettings, reason: str) -> DualInteriorPoint:
    return DualInteriorPoint(
        method=Method.INTERIOR_POINT,
        reason=reason,
        after=(Status.SLOW, Status.STALLED, Status.CONVERGED),
        settings=settings,
    )


def _nonsmooth_stages(problem: NonsmoothProblem, settings: LoopSettings) -> tuple[Stage, ...]:
    """For quantile and Huber regression."""
    if updates_loss_exactly(problem, settings):
        return (ExactNonsmooth(reason=_AS_SET, settings=settings),)
    cost = interior_epochs(problem.bounds) if settings.fallback else inf
    multipliers = MethodOfMultipliers(reason=_AS_SET, settings=settings, next_cost=cost)
    if cost == inf:
        return (multipliers,)
    one_block = settings._replace(
        selection="cyclic", blocks="order", block_size=problem.penalty.n_units, check_every=None
    )
    exact = ExactNonsmooth(
        method=Method.INTERIOR_POINT,
        reason="the method of multipliers would cost more",
        after=(Status.SLOW, Status.STALLED),
        settings=one_block,
    )
    return multipliers, exact
