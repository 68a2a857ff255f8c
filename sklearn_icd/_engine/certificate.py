"""The duality gap of a point, and the outer stopping test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .inner.cholesky import solve_dense
from .problem import Problem
from .resources import DENSE_ORDER
from .screening import Screen
from .smooth import Composite

#: A gradient within this many of its own rounding errors counts as zero.
ROUNDING = 4.0


@dataclass
class Certificate:
    """How good the current point is. Arrays but the gradient have one entry per copy."""

    objective: Array
    gap: Array  #: NaN where the problem has none
    error: Array  #: the gap, or else the gradient measure
    target: Array  #: the error that `tol` asks for
    residual: Array  #: sum of violation^2 / (2 curvature)
    noise: Array  #: what rounding adds to `residual` for each free variable
    free: int  #: the number of variables off the penalty's kinks
    gradient: Array

    def within(self, rounding_errors: float = 1.0) -> Array:
        """Which copies meet the tolerance, or are as close as this many rounding errors."""
        floor = rounding_errors**2 * self.noise * (self.free + 1)
        return (self.error <= self.target) | (self.residual <= floor)


class Certifier(ABC):
    """Issues the certificates of one problem."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol

    @abstractmethod
    def __call__(self) -> Certificate:
        """The certificate of the problem's current point."""

    def noise(self) -> Array:
        """`Certificate.noise` at the current point."""
        return 0.5 * (ROUNDING * self.problem.smooth.noise(self.problem.x)) ** 2


class GapCertifier(Certifier):
    """For loss(A x) + penalty(x). The dual point is the loss's derivative, made feasible.

    It is projected so that unpenalised columns are orthogonal to it, then scaled into the
    penalty's dual ball. Without any penalty there is no such point but at the optimum, and the
    test is `sum_j g_j^2 / (2 L_j) <= tol^2 * F(0)`.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        assert isinstance(problem.smooth, Composite)
        self.smooth, self.penalty = problem.smooth, problem.penalty
        self.falls, self.rises = self.penalty.unpenalised()
        self.costless = self.falls | self.rises
        self.n_costless = np.count_nonzero(self.costless)
        self.has_gap = self.n_costless < min(self.smooth.size, DENSE_ORDER)
        self.screen = Screen(self.smooth, self.penalty)
        self.screen.enabled &= self.n_costless == 0

    @cached_property
    def null_objective(self) -> Array:
        """The loss of the model without features."""
        loss, z = self.smooth.loss, np.zeros_like(self.smooth.z)
        evaluate = loss.fit_intercept if self.smooth.design.intercept else loss.evaluate
        return evaluate(z, np.zeros(loss.width)).value

    def __call__(self) -> Certificate:
        smooth, x = self.smooth, self.problem.x
        smooth.refresh(x)
        gradient = self.screen.gradient(x)
        if smooth.copies > 1:
            value, residual, gap = self._assess_copies(x, gradient)
            free = smooth.size // smooth.copies
        else:
            found = self.penalty.assess(x, gradient, smooth.diagonal)
            value, residual, free = found["value"], np.array([found["residual"]]), found["free"]
            gap = np.array([self._gap(found, gradient) if self.has_gap else np.nan])
        objective = smooth.value() + value
        if self.has_gap:
            gap = np.minimum(gap, objective)  # zero is a dual point too
            error, target = gap, self.tol * objective
        else:
            error, target = residual, self.tol**2 * self.null_objective
        return Certificate(objective, gap, error, target, residual, self.noise(), free, gradient)

    def _assess_copies(self, x: Array, gradient: Array) -> tuple[Array, Array, Array]:
        """Several targets are fitted together only under a ridge on all variables, or on none."""
        shape = (-1, self.smooth.copies)
        ridge, x = self.penalty.ridge.reshape(shape), x.reshape(shape)
        halves = 0.5 * (gradient.reshape(shape) + ridge * x) ** 2
        curvature = self.smooth.diagonal.reshape(shape) + ridge
        residual = (halves / np.where(curvature, curvature, np.inf)).sum(axis=0)
        gap = (halves / ridge).sum(axis=0) if self.has_gap else np.full_like(residual, np.nan)
        return 0.5 * (ridge * x**2).sum(axis=0), residual, gap

    def _gap(self, found: dict[str, float], gradient: Array) -> float:
        smooth = self.smooth
        dual, mismatch = smooth.point.derivative, 0.0
        if self.n_costless:
            projected = self._project(gradient)
            if projected is None:
                return np.inf
            dual, gradient = projected
            found = self.penalty.assess(self.problem.x, gradient, smooth.diagonal)
            mismatch = smooth.loss.fenchel_gap(smooth.z, smooth.b, dual)
        gap = mismatch + found["gap"]
        if found["scale"] < 1:
            mismatch = smooth.loss.fenchel_gap(smooth.z, smooth.b, found["scale"] * dual)
            gap = min(gap, mismatch + found["scaled_gap"])
        return gap

    def _project(self, gradient: Array) -> tuple[Array, Array] | None:
        """The derivative and gradient as a Newton step on the costless variables predicts them."""
        smooth, x = self.smooth, self.problem.x
        slack = 100 * np.sqrt(2 * self.noise() * smooth.diagonal)
        inside = np.zeros(smooth.size, bool)
        inside[self.penalty.face(x)[0]] = True
        pinned, dual, current = self.costless & inside, smooth.point.derivative, gradient
        for _ in range(4):
            pinned |= (self.falls & (current > slack)) | (self.rises & (current < -slack))
            if not (np.abs(current) > slack)[pinned].any():
                return dual, current
            features = pinned.reshape(-1, smooth.width).any(axis=1)
            variables = np.flatnonzero(np.repeat(features, smooth.width))
            part, moving = smooth.part(variables, growing=True), np.flatnonzero(pinned[variables])
            hessian = smooth.loss.hessian(part.matrix, smooth.point, part.centred)
            t = np.zeros(len(variables))
            t[moving] = solve_dense(hessian.entries(moving, moving), -current[variables[moving]])
            dz = part.matrix.dot(t.reshape(-1, smooth.width))
            dual = dual + smooth.loss.follow(smooth.point, dz, part.centred)[1]
            current = smooth.pull_back(dual)
        return None
