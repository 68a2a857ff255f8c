"""One problem under a sequence of multiples of its penalty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._typing import Array
from ..base.numerics import SURE_PIVOT
from ..certificates.gap import GapCertifier
from ..loop.loop import Solver
from ..paths.follower import Follower
from ..paths.predictor import Predictor
from ..paths.solutions import Solutions
from ..paths.trail import PathRecord
from ..planning.settings import is_open
from ..problem import Problem
from ..selection.working_set import takes_all
from ..stages.primal import apply_cures, prepare_primal, primal_parts, storage_cost
from .run import MakeCertifier, Outcome, Run


@dataclass
class Path:
    """The `problem`'s penalty is multiplied by each of the `factors` in turn.

    The residual, the working set, its Gram entries and its factor carry over.
    """

    problem: Problem
    factors: Array
    make_predictor: Callable[[Problem, PathRecord], Predictor] = Predictor
    #: Whether the gaps are to cover the rounding of the models to X's dtype.
    stored: bool = False
    #: For a datafit without data, and so without cures. The path ends where one would be needed.
    certifier: MakeCertifier | None = None
    #: May overrule the certificate of a problem with unpenalised variables.
    review: Callable[[Problem, Outcome], None] | None = None

    def follow(self, run: Run) -> Solutions:
        """The objectives and gaps are the engine's, without the problem's `scale`."""
        datafit, factors = self.problem.datafit, self.factors
        trail = PathRecord(len(factors), datafit.size, datafit.width)
        # A factor of zero takes the breakpoints away, and calls for another plan.
        ends = [] if factors.all() else (np.flatnonzero(np.diff(factors > 0)) + 1).tolist()
        for end in (*ends, len(factors)):
            if not self._follow_to(end, run, trail):
                break
        return trail.solutions()

    def _follow_to(self, end: int, run: Run, trail: PathRecord) -> bool:
        ahead = self.factors[trail.count : end]
        # What is decided once has to suit the weakest penalty, and constants the strongest.
        penalty = self.problem.penalty.times(ahead.min())
        problem = replace(self.problem, penalty=penalty, resumed=trail.count > 0, on_path=True)
        plan = run.plan(problem)
        plan = plan._replace(verbose=plan.verbose - 1) if plan.verbose else plan
        if self.certifier is None:
            prepare_primal(problem)
        certifier = (self.certifier or partial(GapCertifier, gives_way=True))(problem, plan.tol)
        pauses = self._pauses(problem, run, self.factors[:end])
        penalty.become(ahead.max())
        problem.settle()
        monitor = run.monitor(problem, plan)
        solver = Solver(problem, plan, *primal_parts(problem, plan))
        lagging = is_open(run.settings.update) and problem.datafit.width == 1
        if lagging:
            _prepare_hessians(problem)
        parts = problem, solver, certifier, monitor, self.make_predictor(problem, trail)
        follower = Follower(*parts, self.factors[:end], pauses, lagging)
        while follower.advance():
            if monitor.interrupted or (
                monitor.stalled and self.certifier and not monitor.converged
            ):
                return False
            present = replace(
                problem, resumed=True, on_path=False
            )  # which finds its own weak features
            if isinstance(certifier, GapCertifier):
                apply_cures(present, plan, monitor, cold=False)
                certifier.looks = 0
            last = monitor.certificate
            gap = last.gap + (np.sum(storage_cost(present, last.gradient)) if self.stored else 0)
            outcome = run.record(problem, plan, monitor, gap)
            if self.review is not None:
                self.review(present, outcome)
            follower.keep(last.objective, gap)
            if run.progress is not None:
                run.progress(outcome)
        return True

    def _pauses(self, problem: Problem, run: Run, factors: Array) -> Array:
        """After which factors there is more to do than the compiled loop does."""
        always = run.progress is not None or problem.penalty.has_unpenalised
        if self.stored and not always:
            columns = problem.linear_model.columns
            always = columns.single or columns.shift is not None
        if always or self.certifier is not None or len(problem.weak_features) < 2:
            return np.full(len(factors), always)
        weak = problem.weak_features * problem.datafit.width
        limits = SURE_PIVOT * problem.datafit.diagonal[weak] / self.problem.penalty.ridge[weak]
        return factors <= np.sort(limits)[-2]


def _prepare_hessians(problem: Problem) -> None:
    """A curved loss needs many Gram matrices. Those of a few sparse columns come from the rows."""
    datafit = problem.datafit.composite
    if datafit is None or datafit.quadratic or not problem.penalty.polyhedral:
        return
    if datafit.matrix.sparse and takes_all(problem.penalty, ()):
        _ = datafit.matrix.rows
