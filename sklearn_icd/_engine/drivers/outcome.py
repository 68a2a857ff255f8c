"""What is kept of one solve, and what a warning says about it."""

from __future__ import annotations

from dataclasses import dataclass
from math import isnan

import numpy as np

from ..._typing import Array
from ..base.status import Status
from ..loop.monitor import Monitor
from ..loop.record import OBJECTIVE_COLUMN
from ..loop.settings import LoopSettings, is_safeguard
from ..planning.settings import Settings
from ..stages.base import SolveState


@dataclass
class Outcome:
    """Lists have one entry for each target."""

    #: Those of the first loop; the user's own if no loop has run.
    settings: LoopSettings | Settings
    status: Status
    gaps: list[float]
    epochs: list[int]
    #: The monitor's, one for each certificate.
    rows: Array
    #: What the user is to be warned of.
    message: str | None = None
    #: What has kept block updates from the tolerance that the user set.
    inexactness: str | None = None

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def objective(self) -> float:
        """The last one, in the estimator's units."""
        return float(self.rows[-1, OBJECTIVE_COLUMN])

    def fail(self, status: Status, message: str) -> None:
        """Overrule the certificate."""
        self.status, self.message = status, message

    def widen(self, gap: float) -> None:
        """Report this gap for a single target, if it is the larger."""
        self.gaps = [max(self.gaps[0], gap)]


def outcome_of(state: SolveState, gap: Array | float) -> Outcome:
    """After the last stage. `gap` is the engine's, for each target."""
    monitor, settings, message = state.monitor, state.settings, state.message
    scaled = state.problem.scale * gap
    gaps = scaled.tolist() if isinstance(scaled, np.ndarray) else [float(scaled)]
    if message is None and not (state.status == Status.CONVERGED or monitor.interrupted):
        message = explain(monitor)
    return Outcome(
        settings if settings.check_every else settings._replace(check_every=state.per_epoch),
        state.status,
        gaps,
        [monitor.epochs] * len(gaps),
        monitor.rows,
        message,
        inexactness(monitor, settings),
    )


def inexactness(monitor: Monitor, settings: LoopSettings) -> str | None:
    """What to say if an `inner_max_iter` that was meant as a safeguard has overruled the user."""
    if not (
        monitor.cut_short
        and settings.inner_error == "bound"
        and is_safeguard(settings.inner_max_iter)
    ):
        return None
    return (
        f"{monitor.cut_short} block updates stopped at inner_max_iter={settings.inner_max_iter}, "
        'short of the inner tolerance. Raise inner_max_iter, or use inner_solver="cholesky".'
    )


def explain(monitor: Monitor) -> str:
    """How far a fit that has not converged has come, and what to change."""
    certificate, tol = monitor.certificate, monitor.tol
    gap = monitor.scale * certificate.gap
    if certificate.measure is not None:
        reached = f"{certificate.measure} is {certificate.error:.3g}"
        reached += "" if isnan(gap) else f" (duality gap {gap:.3g})"
    elif isnan(gap):
        ratio = np.sqrt(certificate.error / (certificate.target or np.inf)) * tol
        reached = f"the relative gradient is {ratio:.3g} (there is no duality gap)"
    else:
        share = certificate.gap / (abs(certificate.objective) or 1.0)
        reached = f"the duality gap is {gap:.3g}, {share:.3g} of the objective"
    if monitor.status in (Status.STALLED, Status.ILL_CONDITIONED):
        advice = "No step improves it any further: raise tol, or scale the data."
    elif monitor.status == Status.OUT_OF_TIME:
        advice = 'Time ran out: raise max_time, or leave more of the solver settings at "auto".'
    else:
        advice = 'Raise max_iter or tol, or leave more of the solver settings at "auto".'
    return f"After {monitor.epochs} epochs {reached}, and tol={tol:g}. {advice}"
