"""The interface of a stage, and the stage that runs the loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple, TypeAlias

from ..base.log import Method, StageLog
from ..base.runtime import OutOfTimeError
from ..base.status import Status
from ..certificates.base import Certifier
from ..loop.assemble import Parts, loop_parts
from ..loop.hand_over import HandOver
from ..loop.loop import Solver
from ..loop.monitor import Monitor
from ..loop.settings import LoopSettings
from ..problem import Problem

#: From a problem and `tol`.
MakeCertifier: TypeAlias = Callable[[Problem, float], Certifier]


class StageResult(NamedTuple):
    status: Status
    n_iter: int = 1


@dataclass(slots=True)
class SolveState:
    """One problem on its way through the stages. Its point is `problem.x`."""

    problem: Problem
    #: Those of the first loop.
    settings: LoopSettings
    monitor: Monitor
    log: StageLog
    #: The driver, for a stage that solves a reduced problem by stages of its own.
    run_stages: Callable[[Sequence[Stage], SolveState], object]
    status: Status = Status.UNSOLVED
    #: What is wrong with the point, beyond what its certificate says.
    message: str | None = None
    #: Whether the first loop has started from zero.
    is_cold: bool = False
    #: The block updates in an epoch of the first loop; 0 before that has run.
    per_epoch: int = 0
    #: That of the last loop that had one.
    hand_over: HandOver | None = None

    def solve_reduced(self, problem: Problem, stages: Sequence[Stage]) -> Status:
        """Run stages on another problem. They count towards this one's history and limits."""
        other = SolveState(problem, self.settings, self.monitor, self.log, self.run_stages)
        try:
            self.run_stages(stages, other)
        except OutOfTimeError:
            self.monitor.roll_back()
            self.monitor.save_point(inf)  # the other problem's gap does not hold for this one
            raise
        self.message = other.message or self.message
        self.per_epoch = self.per_epoch or other.per_epoch
        return other.status


@dataclass(frozen=True, kw_only=True)
class Stage(ABC):
    """A method with its settings. It runs if the solve's status is one of those in `after`."""

    method: Method
    #: Why it is in the plan, as `stages_` tells it.
    reason: str
    after: tuple[Status, ...] = (Status.UNSOLVED,)

    @abstractmethod
    def run(self, state: SolveState) -> StageResult | None:
        """None means that it has found nothing to do.

        A stage that moves the point without certifying it returns UNSOLVED, so that the next
        `Descent` does.
        """


@dataclass(frozen=True, kw_only=True)
class Descent(Stage):
    """Inexact block coordinate descent, until its certifier or its monitor ends it."""

    method: Method = Method.BLOCK_DESCENT
    settings: LoopSettings
    certifier: MakeCertifier

    def parts(self, state: SolveState, certifier: Certifier) -> Parts:
        return loop_parts(state.problem, self.settings)

    def solver(self, state: SolveState, certifier: Certifier) -> Solver:
        state.problem.initialise()
        parts = self.parts(state, certifier)
        state.hand_over = parts.hand_over or state.hand_over
        state.per_epoch = state.per_epoch or parts.selector.per_epoch
        return Solver(state.problem, self.settings, *parts)

    def minimise(self, state: SolveState) -> Status:
        certifier = self.certifier(state.problem, self.settings.tol)
        self.solver(state, certifier).minimise(certifier, state.monitor)
        return state.monitor.status

    def run(self, state: SolveState) -> StageResult | None:
        before = self._count(state.monitor)
        status = self.minimise(state)
        return StageResult(status, self._count(state.monitor) - before)

    def _count(self, monitor: Monitor) -> int:
        return monitor.epochs if self.method == Method.BLOCK_DESCENT else monitor.inner_iterations


@dataclass(frozen=True, kw_only=True)
class DirectSolve(Stage):
    """A method that the problem brings along. `solve` writes the solution, if it has the memory."""

    solve: Callable[[], bool]

    def run(self, state: SolveState) -> StageResult:
        state.problem.resumed = False
        return StageResult(Status.UNSOLVED if self.solve() else Status.OUT_OF_MEMORY)
