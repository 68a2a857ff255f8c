"""The duality gap of a point, and the outer stopping test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._dask.remote import Remote
from ..._typing import Array
from ..core.problem import Problem
from ..datafits import Composite
from ..datafits.dual_point import DualPoint
from ..numerics import EPSILON, ROUNDING, WORST_ROUNDING
from ..penalties import Penalty, Separable
from ..prices import DENSE_ORDER
from .flatness import flat_part, wants_least_norm
from .refinement import gap_at, refine
from .screening import screen_for

#: The inner solvers aim at this share of the outer target, since their measure is not quite it.
MARGIN = 0.3
#: Where no step helps any more, the estimate of the rounding error gets this much more room.
STALLED_ROUNDING = 1e3
#: A gap up to this share of the objective is put down to rounding as soon as the gradient is.
_USUAL_ROUNDING = 1e-10
#: The refinements that are made whenever they are called for. Later ones come at powers of two.
_FIRST_LOOKS = 4
#: An objective below this share of that without features may be all rounding error.
_PERFECT_FIT = 1e-12


@dataclass(slots=True)
class Certificate:
    """How good the current point is. Of several copies, the test is that of the worst."""

    objective: float
    gap: float  #: NaN where the problem has none
    error: float  #: the gap, or else the gradient measure
    target: float  #: the error that `tol` asks for
    residual: float  #: sum of violation^2 / (2 curvature)
    floor: float  #: the residual that rounding leaves; negative if that is no excuse
    gradient: Array
    #: For each copy: the inner solvers' error that would meet the target.
    enough: Array
    #: For each copy: what rounding adds to the residual for each free variable.
    noise: Array
    #: The gap of each copy, if they are reported apart.
    gaps: Array | None = None
    #: What `error` is, if neither the gap nor the gradient measure.
    measure: str | None = None
    #: The objective's rounding error, where cancellation makes that large.
    blur: float = 0.0
    #: A dearer and tighter certificate of the same point, for when no step helps any more.
    last_look: Callable[[Certificate], Certificate] | None = None
    #: Whether what keeps the gap large needs a cure beyond steps: huge cells, or a null space.
    obstructed: bool = False

    def within(self, rounding_errors: float = 1.0) -> bool:
        """Whether the point meets the tolerance, or is as close as this many rounding errors."""
        return self.error <= self.target or self.residual <= rounding_errors**2 * self.floor


class Certifier(ABC):
    """Issues the certificates of one problem."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol

    @abstractmethod
    def __call__(self) -> Certificate:
        """The certificate of the problem's current point."""

    def noise(self) -> Array:
        """`Certificate.noise` at the current point."""
        return self.problem.datafit.noise(self.problem.x) * (0.5 * (ROUNDING * EPSILON) ** 2)


class GapCertifier(Certifier):
    """For loss(A x) + penalty(x). The dual point is the loss's derivative, made feasible.

    It is projected so that unpenalised columns are orthogonal to it, then scaled into the
    penalty's dual ball. Without any penalty there is no such point but at the optimum, and the
    test is `sum_j g_j^2 / (2 L_j) <= tol^2 * F(0)`.

    The gap is refined where rounding has made it large, and where nearly dependent columns or huge
    cells could make the test pass too early.
    """

    def __init__(self, problem: Problem, tol: float, gives_way: bool = False) -> None:
        super().__init__(problem, tol)
        #: Whether a certificate may end the loop as `obstructed`.
        self.gives_way = gives_way
        assert isinstance(problem.datafit, Composite | Remote)
        self.datafit, self.penalty = problem.datafit, problem.penalty
        self.n_unpenalised = 0
        if self.penalty.has_unpenalised:
            self.falls, self.rises = self.penalty.unpenalised()
            self.unpenalised = self.falls | self.rises
            self.n_unpenalised = int(np.count_nonzero(self.unpenalised))
        self.has_gap = self.n_unpenalised < min(self.datafit.size, DENSE_ORDER)
        # Beside a pass over remote rows, an inner solve is free; and their gap is a looser bound.
        self.margin = 1e-5 if isinstance(self.datafit, Remote) else MARGIN
        self.screen = None if self.n_unpenalised else screen_for(problem)
        #: The number of certificates that have called for a refinement.
        self.looks = 0

    @cached_property
    def null_objective(self) -> Array:
        """The loss of the model without features."""
        return self.datafit.null_value()

    def __call__(self) -> Certificate:
        plain = self._plain()
        if plain.within():
            misleading = self._may_mislead(plain)
            enough = not self.has_gap or plain.error <= plain.target
            usual = plain.gaps is None and plain.gap <= _USUAL_ROUNDING * plain.objective
            if (enough or usual) and not misleading:
                return plain
            found = self._look(plain, misleading)
        else:
            found, plain.last_look = plain, self._last_look
        nearly_stationary = self.has_gap and plain.residual <= plain.floor / EPSILON
        if self.gives_way and nearly_stationary and not found.within():
            found.obstructed |= wants_least_norm(self.problem)
        return found

    def _may_mislead(self, plain: Certificate) -> bool:
        """Whether a small gradient could leave the objective, or the coefficients, far off."""
        datafit = self.datafit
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
        separated = datafit.value()[0] < 1e-6 * self.null_objective[0]
        return not separated and datafit.hides_cells()

    def _look(self, plain: Certificate, misleading: bool) -> Certificate:
        """A refinement costs a factor, so those that fail grow ever rarer."""
        self.looks += 1
        found = replace(plain, error=np.inf if misleading else plain.error, floor=-1.0)
        if self.looks <= _FIRST_LOOKS or self.looks.bit_count() == 1:
            refined = self._refined(plain, misleading, _USUAL_ROUNDING)
            one_more_step = misleading and self.datafit.quadratic and self.looks == 1
            found = found if one_more_step and refined.error > refined.target else refined
        found.last_look = lambda _: self._refined(plain, misleading, WORST_ROUNDING)
        return found

    def _last_look(self, plain: Certificate) -> Certificate:
        if not plain.within(STALLED_ROUNDING):
            return plain
        misleading = self._may_mislead(plain)
        return (
            self._refined(plain, misleading, WORST_ROUNDING)
            if misleading or self.has_gap
            else plain
        )

    def _refined(self, plain: Certificate, misleading: bool, excused: float) -> Certificate:
        """Rounding may excuse a gap up to this share of the objective."""
        datafit, x, n_targets = self.datafit, self.problem.x, self.datafit.n_targets
        gaps, worst = np.empty(n_targets), (-np.inf, 0.0, 0.0, 0.0)
        for k in range(n_targets):
            own, penalty, point = datafit, self.penalty, x
            if isinstance(datafit, Composite) and n_targets > 1:
                point = x[k::n_targets].copy()
                own, penalty = datafit.column(k, point), _column(penalty, k, len(point))
            objective, null = own.value()[0] + penalty.value(point), self.null_objective[k]
            perfect = min(100 * plain.noise[k] * len(point), _PERFECT_FIT * null)
            target = max(self.tol * objective, perfect)
            if misleading and datafit.quadratic and self.looks == 1:
                # A second step mends the coefficients by far more than the objective shows.
                target = min(target, max(self.tol**2 * null, 100 * plain.noise[k]))
            gap = refine(own, penalty, point, target, misleading)
            if self.has_gap and not misleading:
                gap = min(gap, plain.gap if plain.gaps is None else plain.gaps[k])
            gaps[k] = gap = min(gap, objective)
            # Large coefficients that cancel leave their rounding errors in the predictions.
            rounding = min(plain.noise[k], WORST_ROUNDING * objective) * datafit.quadratic
            allowed = max(target, excused * objective, rounding)
            worst = max(worst, (gap / (allowed or 1e-300), gap, target, allowed))
        _, error, target, allowed = worst
        refined = replace(plain, error=error, target=target, enough=0 * plain.enough)
        refined.floor = plain.floor if error <= allowed else -1.0
        if self.has_gap:
            refined.gap, refined.gaps = float(gaps.sum()), None if plain.gaps is None else gaps
        else:
            refined.measure = "the bound on the objective's error"
        if error > target and self.gives_way and datafit.hides_cells():
            refined.obstructed, refined.floor = True, -1.0
        return refined

    def _plain(self) -> Certificate:
        datafit, x = self.datafit, self.problem.x
        datafit.refresh(x)
        noise = self.noise()
        gradient = datafit.gradient() if self.screen is None else self.screen.gradient(x, noise)
        if datafit.n_targets > 1:
            return self._of_copies(x, gradient, noise)
        found = self.penalty.assess(x, gradient, datafit.diagonal)
        objective, residual = datafit.value().item() + found["value"], found["residual"]
        if self.has_gap:
            error = gap = min(self._gap(found, gradient), objective)  # zero is a dual point too
            target = self.tol * objective
        else:
            error, gap, target = residual, np.nan, self.tol**2 * self.null_objective.item()
        floor, enough = noise.item() * (found["free"] + 1), np.array([self.margin * target])
        return Certificate(objective, gap, error, target, residual, floor, gradient, enough, noise)

    def _of_copies(self, x: Array, gradient: Array, noise: Array) -> Certificate:
        """Several targets are fitted together only under a ridge on all variables, or on none."""
        shape = (-1, self.datafit.n_targets)
        ridge, x = self.penalty.ridge.reshape(shape), x.reshape(shape)
        halves = 0.5 * (gradient.reshape(shape) + ridge * x) ** 2
        curvature = self.datafit.diagonal.reshape(shape) + ridge
        residuals = (halves / np.where(curvature, curvature, np.inf)).sum(axis=0)
        objectives = self.datafit.value() + 0.5 * (ridge * x**2).sum(axis=0)
        if self.has_gap:
            errors = gaps = np.minimum((halves / ridge).sum(axis=0), objectives)
            targets = self.tol * objectives
        else:
            errors, gaps, targets = residuals, np.nan * residuals, self.tol**2 * self.null_objective
        floors = noise * (len(x) + 1)
        k = np.argmax((errors > targets) * (1 + residuals / np.where(floors, floors, 1.0)))
        worst = errors[k], targets[k], residuals[k], floors[k]
        return Certificate(
            objectives.sum(), gaps.sum(), *worst, gradient, MARGIN * targets, noise, gaps
        )

    def _gap(self, found: dict[str, float], gradient: Array) -> float:
        dual = self.datafit.dual_point(gradient)
        if self.n_unpenalised:
            if not self._project(dual):
                return np.inf
            found = self.penalty.assess(self.problem.x, dual.gradient, self.datafit.diagonal)
        return gap_at(found, dual)

    def _project(self, dual: DualPoint) -> bool:
        """Make the dual point orthogonal to the costless columns that need it, if that works."""
        datafit, slack = self.datafit, 100 * np.sqrt(2 * self.noise() * self.datafit.diagonal)
        pinned = np.zeros(datafit.size, bool)
        pinned[self.penalty.face(self.problem.x)[0]] = True
        pinned &= self.unpenalised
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
    """The ridge of one copy."""
    return Separable(size, 0.0, penalty.ridge.reshape(size, -1)[:, k].copy())
