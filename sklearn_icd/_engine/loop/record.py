"""A monitor's record, in the forms that users see."""

from __future__ import annotations

from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from .settings import Plan, is_safeguard

if TYPE_CHECKING:
    from .monitor import Monitor

COLUMNS = {
    "time": float,
    "block_updates": int,
    "inner_iterations": int,
    "objective": float,
    "gap": float,
    "active_set_size": int,
}


class ObjectiveOverflowError(ValueError):
    """The objective is no longer finite."""


def as_history(rows: Array) -> dict[str, Array]:
    """Rows as a dict of columns."""
    return {name: rows[:, k].astype(kind) for k, (name, kind) in enumerate(COLUMNS.items())}


def print_row(epochs: int, row: Array) -> None:
    elapsed, _, inner, objective, gap, active = row
    print(
        f"epoch {epochs:5d}  objective {objective:.10e}  gap {gap:8.2e}  "
        f"non-zero {int(active):7d}  inner {int(inner):7d}  {elapsed:8.3f} s",
        flush=True,
    )


def inexactness(monitor: Monitor, plan: Plan) -> str | None:
    """What to say if an `inner_max_iter` that was meant as a safeguard has overruled the user."""
    if not (
        monitor.cut_short and plan.inner_error == "bound" and is_safeguard(plan.inner_max_iter)
    ):
        return None
    return (
        f"{monitor.cut_short} block updates stopped at inner_max_iter={plan.inner_max_iter}, short "
        'of the inner tolerance. Raise inner_max_iter, or use inner_solver="cholesky".'
    )


def complaint(monitor: Monitor) -> str:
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
    if monitor.stalled:
        advice = "No step improves it any further: raise tol, or scale the data."
    elif monitor.timed_out:
        advice = 'Time ran out: raise max_time, or leave more of the solver settings at "auto".'
    else:
        advice = 'Raise max_iter or tol, or leave more of the solver settings at "auto".'
    return f"After {monitor.epochs} epochs {reached}, and tol={tol:g}. {advice}"
