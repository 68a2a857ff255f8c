"""The stage that solves a kernel machine's dual by sequential minimal optimisation (SMO)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..._typing import Array
from ..base.cost_model import SMALL_SIZE
from ..base.log import Method
from ..certificates.base import Certifier
from ..datafits import Quadratic
from ..hessians.explicit import ExplicitHessian
from ..hessians.kernel import WholeKernel
from ..inner.smo import CachedSMO
from ..linear import Tolerance
from ..loop.assemble import Parts
from ..loop.hand_over import HandOver
from ..loop.monitor import Monitor
from ..loop.selectors import block_selector
from ..penalties import Separable
from ..problem import Problem
from ..updates.base import PythonUpdate
from .base import Descent, SolveState

#: Among more samples, a move costs so much that working sets are as fast.
_MOST_SAMPLES = 4000
#: Block descent on working sets counts as so many epochs.
_DESCENT_EPOCHS = 20.0
#: SMO's own gap has a simpler intercept than the certificate's. It aims at this share of `tol`,
#: and at this share again whenever that has not been enough.
_GAP_SHARE = 0.5
#: A tiny problem is solved exactly in one update: to this gap, by up to so many moves a variable.
_EXACT_GAP, _EXACT_MOVES = 1e-13, 20


def allows_smo(problem: Problem) -> bool:
    """A kernel machine with an intercept and finite costs, whose kernel matrix can be held."""
    datafit, penalty = problem.datafit, problem.penalty
    if not (penalty.sum_constrained and isinstance(datafit, Quadratic)):
        return False
    if isinstance(datafit.hessian, WholeKernel) and not datafit.hessian.rows.can_hold_all:
        return False
    return bool(np.isfinite(cast(Separable, penalty).table).all())


def smo_pays(problem: Problem) -> bool:
    return problem.dual and problem.penalty.size <= _MOST_SAMPLES and allows_smo(problem)


class _Epochs:
    """The update of the one block of everything: a move of a pair for each variable."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.x, self.datafit = problem.x, cast(Quadratic, problem.datafit)
        datafit, hessian, size = self.datafit, self.datafit.hessian, len(problem.x)
        if isinstance(hessian, WholeKernel):
            store, slots, compute = hessian.rows.store, hessian.rows.slots, hessian.rows.keep
        else:
            store = cast(ExplicitHessian, hessian).lines.values
            slots, compute = np.arange(size), None
        table, box = cast(Separable, problem.penalty).table, np.empty((2, size))
        box[:] = table.T[2:]
        terms = datafit.diagonal, -datafit.linear, box, table[0, 0]
        self.smo = CachedSMO(store, slots, compute, *terms, problem.x, datafit.slope)
        self.tol, self.most_moves = _GAP_SHARE * tol, size
        if size <= SMALL_SIZE:
            self.tol, self.most_moves = min(self.tol, _EXACT_GAP), _EXACT_MOVES * size

    def __call__(self, units: Array, tolerance: Tolerance) -> int:
        try:
            moves = self.smo.advance(self.tol, self.most_moves)
        finally:
            self.datafit.adopt(self.x, self.smo.travel)
            self.smo.travel = 0.0
        self.tol *= _GAP_SHARE if moves < self.most_moves else 1
        return moves


class _ToWorkingSets(HandOver):
    """Work is counted in epochs."""

    cost = _DESCENT_EPOCHS

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self.monitor = monitor

    def __call__(self, gap: float, target: float, objective: float) -> bool:
        return self.is_due(self.monitor.epochs, gap, target)


@dataclass(frozen=True, kw_only=True)
class SMODescent(Descent):
    """Under `fallback`, it ends as SLOW where working sets would cost less."""

    method: Method = Method.SMO

    def parts(self, state: SolveState, certifier: Certifier) -> Parts:
        problem, settings = state.problem, self.settings
        update = PythonUpdate(_Epochs(problem, settings.tol))
        hand_over = _ToWorkingSets(state.monitor) if settings.fallback else None
        return Parts(block_selector(problem, settings), update, None, hand_over)
