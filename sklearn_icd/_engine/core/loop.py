"""Inexact block coordinate descent: the one loop behind every estimator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from ..certificates.gap import Certificate, Certifier
from ..planning.assemble import CompiledBlocks, make_selector, make_update
from ..planning.settings import Settings, is_open
from ..prices import CALL_COST
from ..subproblem import Tolerance
from .monitor import Monitor
from .problem import Problem


def minimise(
    problem: Problem,
    plan: Settings,
    certify: Certifier,
    monitor: Monitor,
    stepper: Callable[[Problem, Settings], Stepper] | None = None,
) -> None:
    """Move `problem.x` towards the minimum until the monitor is satisfied."""
    problem.settle()
    stepper = stepper or (CompiledBlocks if CompiledBlocks.suits(problem, plan) else Blocks)
    blocks = stepper(problem, plan)
    monitor.per_epoch = blocks.per_epoch
    if is_open(plan.check_every):
        plan.check_every = blocks.per_epoch
    while not monitor.finished(certificate := certify()):
        count = monitor.allowance()
        monitor.inner_iterations += blocks.run(count, certificate)
        monitor.block_updates += count


class Stepper(Protocol):
    """Makes block updates, of which `per_epoch` add up to all variables."""

    per_epoch: int

    def run(self, count: int, certificate: Certificate) -> int:
        """Make `count` updates; return the number of inner iterations."""


class Blocks:
    """Block updates of any size. `CompiledBlocks` is the same for blocks of one unit."""

    def __init__(self, problem: Problem, plan: Settings) -> None:
        self.problem, self.plan = problem, plan
        self.selector, self.update = make_selector(problem, plan), make_update(problem, plan)
        self.per_epoch = self.selector.per_epoch

    def run(self, count: int, certificate: Certificate) -> int:
        tolerance, iterations = self.tolerance(certificate), 0
        for k in range(count):
            block = self.selector.select(certificate.gradient if k == 0 else None)
            iterations += self.update(block, tolerance)  # model, inexact minimiser, step
        return iterations

    def tolerance(self, certificate: Certificate) -> Tolerance:
        """The inner tolerance, in the problem's own units."""
        plan = self.plan
        alpha, beta = plan.inner_alpha or 0.0, (plan.inner_beta or 0.0) / self.problem.scale
        datafit, adaptive = self.problem.datafit, plan.inner_max_iter == "adaptive"
        most = (not adaptive and plan.inner_max_iter) or max(10_000, 10 * datafit.size)
        # A block that holds all that matters need not be solved beyond the outer tolerance.
        enough = (
            certificate.enough
            if self.per_epoch == 1 and (alpha or beta)
            else 0 * certificate.enough
        )
        cost = (datafit.cost + 5 * CALL_COST + 20 * datafit.size) * adaptive
        size = abs(certificate.objective) or 1.0
        return Tolerance(alpha, beta, most, certificate.noise, enough, cost, size)
