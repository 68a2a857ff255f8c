"""The stages that minimise loss(A x) + penalty(x) itself."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.cost_model import BREAK_EVEN_SHARE
from ..base.log import Method, StageLog
from ..base.status import Status
from ..certificates.base import Certifier
from ..certificates.gap import GapCertifier
from ..interior.driver import follow_central_path
from ..interior.groups import group_program_cost
from ..interior.losses.base import LossProgram
from ..linear import Tolerance
from ..loop.assemble import Listeners, Parts, loop_parts
from ..loop.hand_over import HandOver, SweepsHandOver
from ..problem import Problem
from ..updates import Update
from .base import Descent, SolveState, Stage, StageResult
from .subspace_steps import subspace_step

#: A warm start is of no use with this many times the objective of the model without features.
_BAD_START = 100.0
#: The most iterations of the interior-point method on a loss.
_MOST_ITERATIONS = 200
#: About how many Newton steps, each an interior-point solve, a curved loss takes under groups.
_NEWTON_STEPS = 8
#: The rounds on groups that are expected to need a new Gram matrix.
_GRAM_ROUNDS = 3


@dataclass(frozen=True, kw_only=True)
class PrimalStart(Stage):
    """Prepares the datafit, and drops a warm start that is far worse than zero."""

    method: Method = Method.COLD_START
    reason: str = "the objective at the warm start is far above that at zero"
    #: Whether nearly singular Hessians only get a shift of their diagonal, at first.
    shifts_hessians: bool

    def run(self, state: SolveState) -> StageResult | None:
        problem = state.problem
        if self.shifts_hessians:
            problem.composite.resolvable = False
        state.is_cold = not np.count_nonzero(problem.x)
        if state.is_cold or not _drop_bad_start(problem):
            return None
        state.is_cold = True
        return StageResult(Status.UNSOLVED)


def _drop_bad_start(problem: Problem) -> bool:
    """Start from zero if F is far higher at x. A huge entry in a new row can make it so, and so
    can the rounding errors of a singular Gram matrix."""
    datafit, penalty = problem.datafit.composite, problem.penalty
    if problem.resumed or datafit is None or (datafit.quadratic and penalty.smooth):
        return False
    problem.initialise()
    bad = problem.objective(penalty) > _BAD_START * datafit.null_value()[0]
    if bad:
        problem.x[:], datafit.b = 0, np.zeros(datafit.width)
    problem.resumed = not bad
    return bool(bad)


class _NewtonHandOver(HandOver):
    """Work is counted in damped steps, since full Newton steps converge superlinearly."""

    def __init__(self, problem: Problem, update: Update, program: type[LossProgram]) -> None:
        super().__init__()
        self.problem, self.update, self.program, self.cost = problem, update, program, program.cost
        self.steps_at_last_polish = 0

    def restart(self) -> None:
        super().restart()
        self.steps_at_last_polish = 0

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        steps, size = self.update.damped_steps, objective or 1.0
        if self.record and steps == self.record[-1][0]:
            return False
        if not self.record:  # a path's first round comes before its first certificate
            self.record.append((0, 1.0))
        is_urgent = steps > 0 and self.program.is_urgent(self.problem)
        return self.is_due(steps, gap / size, target / size, 0 if is_urgent else BREAK_EVEN_SHARE)

    def is_approaching(self) -> bool:
        """Whether several steps have been damped since this was last asked."""
        before, self.steps_at_last_polish = self.steps_at_last_polish, self.update.damped_steps
        return self.steps_at_last_polish > before + 1


class _GroupHandOver(SweepsHandOver):
    """To rounds whose inner solver is the interior-point method, on the groups that are in use."""

    def __init__(self, problem: Problem, certifier: Certifier) -> None:
        super().__init__(problem, group_program_cost(0, 0, 1))
        self.least_cost, self.certifier = self.cost, certifier
        self.round_cost = 0.0  # the next stage has the same rounds

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        if self.counter.spent >= BREAK_EVEN_SHARE * self.least_cost:
            self.cost = self._present_cost()
        # The sweeps have come down to rounding errors, and each further certificate costs a factor.
        if isinstance(self.certifier, GapCertifier) and self.certifier.refinements:
            return self._present_cost() < np.inf
        return self.is_due(self.count_round(1.0), gap, target)

    def _present_cost(self) -> float:
        datafit, count = self.problem.datafit, int(np.count_nonzero(self.problem.x))
        if not datafit.quadratic:
            return _NEWTON_STEPS * group_program_cost(count, np.inf, 1)
        if datafit.composite is None:
            return group_program_cost(count / datafit.width, np.inf, datafit.width)
        matrix, features = datafit.composite.matrix, self.problem.x[:: datafit.width].nonzero()[0]
        cost = group_program_cost(count / datafit.width, matrix.n_rows, datafit.width)
        return cost + _GRAM_ROUNDS * matrix.gram_cost(features.copy(), 0)


@dataclass(frozen=True, kw_only=True)
class PrimalDescent(Descent):
    #: The program of the interior-point stage that follows, if one does.
    next_program: type[LossProgram] | None = None
    #: Whether that stage is for a group penalty instead.
    hands_over_groups: bool = False
    #: Whether slow rounds are followed by a `subspace_step`.
    takes_subspace_steps: bool = False
    #: Whether the first slow round ends the shifts that `PrimalStart` has asked for.
    resolves_when_slow: bool = False

    def parts(self, state: SolveState, certifier: Certifier) -> Parts:
        of_groups = _GroupHandOver(state.problem, certifier) if self.hands_over_groups else None
        listeners = Listeners(counter=of_groups.counter if of_groups else None)
        selector, update, *_ = loop_parts(state.problem, self.settings, listeners)
        hand_over = None
        if self.next_program is not None:
            hand_over = _NewtonHandOver(state.problem, update, self.next_program)
        polishes = self.takes_subspace_steps or self.resolves_when_slow
        polish = partial(self._polish, state.problem, state.log, hand_over) if polishes else None
        return Parts(selector, update, polish, hand_over or of_groups)

    def _polish(
        self, problem: Problem, log: StageLog, hand_over: _NewtonHandOver | None, objective: float
    ) -> tuple[int, float]:
        if self.resolves_when_slow:
            problem.composite.resolvable = True
        # The active set means little while the line search keeps shortening the steps.
        if not self.takes_subspace_steps or (hand_over and hand_over.is_approaching()):
            return 0, 0.0
        start = log.clock()
        decrease = subspace_step(problem, objective)
        if count := int(decrease > 0):
            reason = "slow rounds under a weak nonsmooth penalty"
            log.add(Method.SUBSPACE_NEWTON, reason, count, log.clock() - start)
        return count, decrease


@dataclass(frozen=True, kw_only=True)
class LossInteriorPoint(Stage):
    """The interior-point method on the loss's dual variables. Newton's method then finishes."""

    method: Method = Method.INTERIOR_POINT
    reason: str = "the line search keeps shortening Newton's steps"
    after: tuple[Status, ...] = (Status.SLOW,)
    program: type[LossProgram]

    def run(self, state: SolveState) -> StageResult:
        monitor = state.monitor
        noise, deadline = monitor.certificate.noise, monitor.budget.deadline
        tolerance = Tolerance(0.0, 0.0, 1, noise, np.zeros(1), deadline=deadline)
        with np.errstate(all="ignore"):  # a step that overflows is not the best
            program = self.program(state.problem, tolerance)
            iterations = follow_central_path(program, _MOST_ITERATIONS, monitor.budget)
            program.store_best()
        monitor.inner_iterations += program.inner_iterations
        return StageResult(Status.UNSOLVED, iterations)
