"""The duality gap of a linear model, where the plain one is not the last word."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._typing import Array
from ..base.cost_model import DENSE_ORDER
from ..base.numerics import SEPARATED, STALLED_ROUNDING, USUAL_ROUNDING, WORST_ROUNDING
from ..base.status import Status
from ..datafits.dual_point import DualPoint
from ..penalties import Penalty, Separable
from ..problem import Problem
from .certificate import Certificate
from .flatness import flat_part, wants_least_norm
from .plain_gap import PlainGap
from .refinement import gap_at, refine

#: The refinements that are made whenever they are called for. Later ones come at powers of two.
_FIRST_REFINEMENTS = 4
#: An objective below this share of that without features may be all rounding error.
_PERFECT_FIT = 1e-12
#: What is within this many of its estimated rounding errors may be one.
_NOISE_MARGIN = 100


class GapCertifier(PlainGap):
    """The dual point is projected so that unpenalised columns are orthogonal to it. Without any
    penalty there is no such point but at the optimum, and so no gap. Nor has a loss that
    is not convex.

    The gap is refined where rounding has made it large, and where nearly dependent columns or huge
    entries could make the test pass too early.
    """

    def __init__(self, problem: Problem, tol: float, may_end_stage: bool = False) -> None:
        """If it `may_end_stage`, it reports ILL_CONDITIONED where a later stage can help."""
        self.may_end_stage = may_end_stage
        self.model, penalty, self.n_unpenalised = problem.linear_model, problem.penalty, 0
        if penalty.has_unpenalised:
            self.falls, self.rises = penalty.unpenalised()
            self.n_unpenalised = int(np.count_nonzero(self.falls | self.rises))
        has_gap = self.n_unpenalised < min(penalty.size, DENSE_ORDER) and self.model.convex
        weak = self.model.quadratic and penalty.smooth and len(problem.weak_features) > 0
        ends_early = may_end_stage and has_gap and weak and wants_least_norm(problem)
        super().__init__(
            problem,
            tol,
            has_gap,
            unpenalised=self.n_unpenalised > 0,
            needs_review=self.n_unpenalised > 0 or weak,
            ending_gap=0.0 if ends_early else np.inf,
        )
        #: The number of certificates that have called for a refinement.
        self.refinements = 0
        #: The last that has: what was made of it, itself, and whether it could mislead.
        self.last_refined: tuple[Certificate, Certificate, bool] | None = None

    @cached_property
    def null_objective(self) -> Array:
        """The loss of the model without features."""
        return self.model.null_value()

    def reviewed(self, plain: Certificate, clearly_passes: bool) -> Certificate:
        misleading = self._may_mislead(plain)
        return plain if clearly_passes and not misleading else self._look(plain, misleading)

    def _may_mislead(self, plain: Certificate) -> bool:
        """Whether a small gradient could leave the objective, or the coefficients, far off."""
        datafit = self.model
        if not self.has_gap and plain.error > plain.target:
            least = max(WORST_ROUNDING * plain.objective, _PERFECT_FIT * self.null_objective.sum())
            if plain.floor > least:  # the coefficients cancel so badly that any gradient would do
                return True
        if self.n_unpenalised or (datafit.quadratic and self.penalty.smooth):
            flat = flat_part(self.problem)
            if flat is not None and flat.inverse.ill_conditioned:
                return True
        if not self.n_unpenalised or datafit.quadratic:
            return False
        separated = datafit.value()[0] < SEPARATED * self.null_objective[0]
        return not separated and datafit.hides_outliers()

    def _look(self, plain: Certificate, misleading: bool) -> Certificate:
        """A refinement costs a factor, so those that fail grow ever rarer."""
        self.refinements += 1
        found = replace(plain, error=np.inf if misleading else plain.error, floor=-1.0)
        is_due = self.refinements <= _FIRST_REFINEMENTS or self.refinements.bit_count() == 1
        # A second step corrects the coefficients by far more than the objective shows.
        takes_second_step = misleading and self.model.quadratic and self.refinements == 1
        if is_due and not takes_second_step:
            found = self._refined(plain, misleading, USUAL_ROUNDING)
        self.last_refined = found, plain, misleading
        return found

    def tightened(self, last: Certificate) -> Certificate:
        if self.last_refined is not None and self.last_refined[0] is last:
            return self._refined(*self.last_refined[1:], WORST_ROUNDING)
        if not (self.has_gap or last.within(STALLED_ROUNDING)):
            return last
        misleading = self._may_mislead(last)
        worthwhile = misleading or self.has_gap
        return self._refined(last, misleading, WORST_ROUNDING) if worthwhile else last

    def _refined(self, plain: Certificate, misleading: bool, rounding_share: float) -> Certificate:
        """A gap up to this share of the objective may be attributed to rounding."""
        datafit, x, n_targets = self.model, self.problem.x, self.model.n_targets
        gaps, worst = np.empty(n_targets), (-np.inf, 0.0, 0.0, 0.0)
        for k in range(n_targets):
            own, penalty, point = datafit, self.penalty, x
            if n_targets > 1:
                point = x[k::n_targets].copy()
                own, penalty = datafit.of_target(k, point), _column(penalty, k, len(point))
            objective, null = own.value()[0] + penalty.value(point), self.null_objective[k]
            perfect = min(_NOISE_MARGIN * plain.noise[k] * len(point), _PERFECT_FIT * null)
            target = max(self.tol * objective, perfect)
            gap = refine(own, penalty, point, target, misleading)
            if self.has_gap and not misleading:
                gap = min(gap, plain.gap if plain.gaps is None else plain.gaps[k])
            gaps[k] = gap = min(gap, objective)
            # Large coefficients that cancel leave their rounding errors in the predictions.
            rounding = min(plain.noise[k], WORST_ROUNDING * objective) * datafit.quadratic
            allowed = max(target, rounding_share * objective, rounding)
            worst = max(worst, (gap / (allowed or 1e-300), gap, target, allowed))
        _, error, target, allowed = worst
        refined = replace(plain, error=error, target=target, enough=0 * plain.enough)
        refined.floor = plain.floor if error <= allowed else -1.0
        if self.has_gap:
            refined.gap, refined.gaps = float(gaps.sum()), None if plain.gaps is None else gaps
        else:
            refined.measure = "the bound on the objective's error"
        if error > target and self.may_end_stage and datafit.hides_outliers():
            refined.status, refined.floor = Status.ILL_CONDITIONED, -1.0
        return refined

    def projected_gap(self, gradient: Array) -> float:
        dual = self.model.dual_point(gradient)
        if not self._project(dual):
            return np.inf
        return gap_at(self.penalty.assess(self.problem.x, dual.gradient, self.model.diagonal), dual)

    def _project(self, dual: DualPoint) -> bool:
        """Make the dual point orthogonal to the unpenalised columns that need it, if that works."""
        datafit, slack = self.model, _NOISE_MARGIN * np.sqrt(2 * self.noise() * self.model.diagonal)
        pinned = np.zeros(datafit.size, bool)
        pinned[self.penalty.face(self.problem.x)[0]] = True
        pinned &= self.falls | self.rises
        for _ in range(4):
            pinned |= (self.falls & (dual.gradient > slack)) | (
                self.rises & (dual.gradient < -slack)
            )
            if not (np.abs(dual.gradient) > slack)[pinned].any():
                return True
            free = np.flatnonzero(pinned)
            dual.pin(free, np.zeros(len(free)), np.zeros(len(free)))
        return False


def _column(penalty: Penalty, k: int, size: int) -> Penalty:
    """The ridge of one target."""
    return Separable(size, 0.0, penalty.ridge.reshape(size, -1)[:, k].copy())
