"""What is kept of one solve, and what a warning says about it."""

from __future__ import annotations

from dataclasses import dataclass
from math import isnan

import numpy as np

from ..._typing import Array
from ..base.numerics import ROUNDING, USUAL_ROUNDING, WORST_ROUNDING
from ..base.status import Status
from ..certificates.storage import constant_rounding
from ..loop.monitor import Monitor
from ..loop.record import GAP_COLUMN, OBJECTIVE_COLUMN
from ..loop.settings import LoopSettings, is_safeguard
from ..planning.resolve import METHOD, method_values
from ..planning.settings import Settings
from ..problem import Problem
from ..stages.base import SolveState
from ..updates import QUASI_NEWTON, SMO

#: The rounding floor of a float32 model's gap, as a share of the objective at zero.
_SINGLE_FLOOR = 1e-5
#: Storing a model in float32 may add this share of its objective.
_HARMLESS = 1e-6
#: Storing it in float64 adds at most this share of what float32 does.
_DOUBLE_SHARE = 2.0**-28
_RAISE_MAX_TIME = 'raise max_time, or leave more of the solver settings at "auto".'


@dataclass
class Outcome:
    """`gaps` and `epochs` have an entry for each target, and are arrays where those are many."""

    #: Those of the first loop; the user's own if no loop has run.
    settings: LoopSettings | Settings
    status: Status
    gaps: list[float] | Array
    epochs: list[int] | Array
    #: The monitor's, one for each certificate.
    rows: Array
    #: What the user is to be warned of.
    message: str | None = None
    #: What has kept block updates from the tolerance that the user set.
    inexactness: str | None = None
    #: The size of the objective at zero, if `tol` bounds the gap; else infinite.
    null_objective: float = np.inf
    #: Where there is no gap: a bound on what storing the model adds to the objective.
    rounding: float = 0.0
    #: The sum of the gaps without `storage_gap`, if that has been added to them.
    unrounded_gap: float | None = None

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def error(self) -> float:
        """The sum of the gaps; or the `rounding`, where there is no gap."""
        return self.rounding or float(self.gaps[0] if len(self.gaps) == 1 else np.sum(self.gaps))

    @property
    def objective(self) -> float:
        """The last one, in the estimator's units."""
        return float(self.rows[-1, OBJECTIVE_COLUMN])

    def is_within_floor(self, tol: float, single: bool) -> bool:
        """Whether the stored model's gap meets `tol`, or is as small as rounding errors allow."""
        floor = _SINGLE_FLOOR if single else USUAL_ROUNDING
        allowed = max(max(tol, WORST_ROUNDING) * abs(self.objective), floor * self.null_objective)
        return not self.error > allowed

    def apply_stopping_rule(self, tol: float, single: bool) -> None:
        """The last word on convergence, for a model that is stored in float32 if `single`."""
        if self.converged and not self.is_within_floor(tol, single):
            advice = "Convert X to float64." if single else "Centre and scale X and y."
            self.fail(
                Status.INACCURATE,
                f"Rounding errors may leave the stored model {self.error:.3g} "
                f"above the minimum, with an objective of {self.objective:.3g}. {advice}",
            )

    def fail(self, status: Status, message: str) -> None:
        """Overrule the certificate."""
        self.status, self.message = status, message

    def is_harmed_by(self, gap: float) -> bool:
        """Whether a rounded model with this gap is noticeably worse than the one that was found."""
        return gap > self.gaps[0] + max(self.settings.tol, _HARMLESS) * abs(self.objective)

    def avoids_harmful_rounding(self) -> bool:
        """Whether `storage_gap` calls for float64 in place of float32. The gap is then for that."""
        if not self.converged or self.unrounded_gap is None:
            return False
        rounded, found = self.gaps[0], self.unrounded_gap
        self.gaps = [found]
        is_harmed = self.is_harmed_by(rounded)
        self.widen(found + _DOUBLE_SHARE * (rounded - found) if is_harmed else rounded)
        return is_harmed

    def widen(self, gap: float) -> None:
        """Report this gap for a single target, if it is the larger."""
        self.gaps = [max(self.gaps[0], gap)]


def reported_settings(settings: LoopSettings, per_epoch: int) -> dict[str, object]:
    """A loop's part of `solver_params_`."""
    if settings.update == QUASI_NEWTON:  # the others are those of any Newton steps after it
        return dict.fromkeys((*METHOD, "check_every")) | {"update": QUASI_NEWTON}
    reported: dict[str, object]
    if settings.update == SMO:  # the others are those of any working sets after it
        reported = dict.fromkeys(METHOD) | {"update": SMO}
    else:
        reported = dict(zip(METHOD, method_values(settings), strict=True))
    reported["check_every"] = settings.check_every or per_epoch or None
    return reported


def outcome_of(state: SolveState, gap: Array | float) -> Outcome:
    """After the last stage. `gap` is the engine's, for each target."""
    monitor, settings, message = state.monitor, state.settings, state.message
    scaled = state.problem.scale * gap
    gaps = scaled if isinstance(scaled, np.ndarray) else [float(scaled)]
    if message is None and not (state.status == Status.CONVERGED or monitor.interrupted):
        message = explain(monitor)
    return Outcome(
        settings,
        state.status,
        gaps,
        [monitor.epochs] if len(gaps) == 1 else np.full(len(gaps), monitor.epochs),
        monitor.rows,
        message,
        inexactness(monitor, settings),
    )


def out_of_time(task: str) -> str:
    """The warning for work that `Budget.attempt` has cut off."""
    return f"Time ran out while {task}: {_RAISE_MAX_TIME}"


def null_objective(problem: Problem, outcome: Outcome, rounds_point: bool) -> float:
    """That of a cold start is in the history. The datafit is asked only if that will not do.

    Where it is zero but for rounding, as with a constant target, no share of it is a yardstick for
    the gap, and the result is infinite.
    """
    first = outcome.rows[0].tolist()
    size = abs(first[OBJECTIVE_COLUMN])
    if problem.dual:
        return max(size, first[GAP_COLUMN]) if size or outcome.objective else np.inf
    if not outcome.error > WORST_ROUNDING * abs(outcome.objective):
        return size
    size = max(size, problem.scale * problem.null_objective())
    rounding = ROUNDING**2 * problem.scale * constant_rounding(problem) if rounds_point else 0.0
    return size if size > rounding else np.inf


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
    if monitor.status in (Status.STALLED, Status.SLOW, Status.ILL_CONDITIONED):
        advice = "No step improves it any further: raise tol, or scale the data."
    elif monitor.status == Status.OUT_OF_TIME:
        advice = f"Time ran out: {_RAISE_MAX_TIME}"
    else:
        advice = 'Raise max_iter or tol, or leave more of the solver settings at "auto".'
    return f"After {monitor.epochs} epochs {reached}, and tol={tol:g}. {advice}"
