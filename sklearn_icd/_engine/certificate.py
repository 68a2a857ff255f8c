"""The duality gap of a point, and the outer stopping test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .numerics import EPSILON
from .problem import Problem
from .resources import DENSE_ORDER
from .screening import screen_for
from .smooth import Composite
from .smooth.dual_point import DualPoint
from .smooth.remote import Remote

#: A gradient within this many of its own rounding errors counts as zero.
ROUNDING = 4.0
#: The inner solvers aim at this share of the outer target, since their measure is not quite it.
MARGIN = 0.3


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
        return self.problem.smooth.noise(self.problem.x) * (0.5 * (ROUNDING * EPSILON) ** 2)


class GapCertifier(Certifier):
    """For loss(A x) + penalty(x). The dual point is the loss's derivative, made feasible.

    It is projected so that unpenalised columns are orthogonal to it, then scaled into the
    penalty's dual ball. Without any penalty there is no such point but at the optimum, and the
    test is `sum_j g_j^2 / (2 L_j) <= tol^2 * F(0)`.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        assert isinstance(problem.smooth, Composite | Remote)
        self.smooth, self.penalty = problem.smooth, problem.penalty
        self.n_costless = 0
        if self.penalty.has_costless:
            self.falls, self.rises = self.penalty.unpenalised()
            self.costless = self.falls | self.rises
            self.n_costless = int(np.count_nonzero(self.costless))
        self.has_gap = self.n_costless < min(self.smooth.size, DENSE_ORDER)
        # Beside a pass over remote rows, an inner solve is free; and their gap is a looser bound.
        self.margin = 1e-5 if isinstance(self.smooth, Remote) else MARGIN
        self.screen = None if self.n_costless else screen_for(problem)

    @cached_property
    def null_objective(self) -> Array:
        """The loss of the model without features."""
        return self.smooth.null_value()

    def __call__(self) -> Certificate:
        smooth, x = self.smooth, self.problem.x
        smooth.refresh(x)
        noise = self.noise()
        gradient = smooth.gradient() if self.screen is None else self.screen.gradient(x, noise)
        if smooth.copies > 1:
            return self._of_copies(x, gradient, noise)
        found = self.penalty.assess(x, gradient, smooth.diagonal)
        objective, residual = smooth.value().item() + found["value"], found["residual"]
        if self.has_gap:
            error = gap = min(self._gap(found, gradient), objective)  # zero is a dual point too
            target = self.tol * objective
        else:
            error, gap, target = residual, np.nan, self.tol**2 * self.null_objective.item()
        floor, enough = noise.item() * (found["free"] + 1), np.array([self.margin * target])
        return Certificate(objective, gap, error, target, residual, floor, gradient, enough, noise)

    def _of_copies(self, x: Array, gradient: Array, noise: Array) -> Certificate:
        """Several targets are fitted together only under a ridge on all variables, or on none."""
        shape = (-1, self.smooth.copies)
        ridge, x = self.penalty.ridge.reshape(shape), x.reshape(shape)
        halves = 0.5 * (gradient.reshape(shape) + ridge * x) ** 2
        curvature = self.smooth.diagonal.reshape(shape) + ridge
        residuals = (halves / np.where(curvature, curvature, np.inf)).sum(axis=0)
        objectives = self.smooth.value() + 0.5 * (ridge * x**2).sum(axis=0)
        if self.has_gap:
            errors = gaps = np.minimum((halves / ridge).sum(axis=0), objectives)
            targets = self.tol * objectives
        else:
            errors, gaps, targets = residuals, np.nan * residuals, self.tol**2 * self.null_objective
        floors = noise * (len(x) + 1)
        k = np.argmax((errors > targets) * residuals / np.where(floors, floors, 1.0))
        worst = errors[k], targets[k], residuals[k], floors[k]
        return Certificate(
            objectives.sum(), gaps.sum(), *worst, gradient, MARGIN * targets, noise, gaps
        )

    def _gap(self, found: dict[str, float], gradient: Array) -> float:
        dual = self.smooth.dual_point(gradient)
        if self.n_costless:
            if not self._project(dual):
                return np.inf
            found = self.penalty.assess(self.problem.x, dual.gradient, self.smooth.diagonal)
        gap = found["gap"] + dual.mismatch(1.0) if found["gap"] < np.inf else np.inf
        if found["scale"] < 1:
            gap = min(gap, found["scaled_gap"] + dual.mismatch(found["scale"]))
        return gap

    def _project(self, dual: DualPoint) -> bool:
        """Make the dual point orthogonal to the costless columns that need it, if that works."""
        smooth, slack = self.smooth, 100 * np.sqrt(2 * self.noise() * self.smooth.diagonal)
        pinned = np.zeros(smooth.size, bool)
        pinned[self.penalty.face(self.problem.x)[0]] = True
        pinned &= self.costless
        for _ in range(4):
            pinned |= (self.falls & (dual.gradient > slack)) | (
                self.rises & (dual.gradient < -slack)
            )
            if not (np.abs(dual.gradient) > slack)[pinned].any():
                return True
            features = pinned.reshape(-1, smooth.width).any(axis=1)
            variables = np.flatnonzero(np.repeat(features, smooth.width))
            dual.pin(variables, np.flatnonzero(pinned[variables]))
        return False
