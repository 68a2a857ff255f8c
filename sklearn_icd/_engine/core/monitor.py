"""The record of a fit, and the decision to stop it."""

from __future__ import annotations

from collections.abc import Callable
from math import isfinite, isnan
from time import perf_counter
from typing import Any

import numpy as np

from ..._typing import Array
from ..certificates.gap import STALLED_ROUNDING, Certificate
from ..planning.settings import Settings
from .problem import Problem

HISTORY = ("time", "block_updates", "inner_iterations", "objective", "gap", "active_set_size")


class ObjectiveOverflowError(ValueError):
    """The objective is no longer finite."""


class Monitor:
    """Counts the work and keeps a row per certificate.

    `observer` is called after each row but the first, and may return True to stop the fit.
    """

    certificate: Certificate

    def __init__(
        self,
        problem: Problem,
        plan: Settings,
        started: float | None = None,
        observer: Callable[[], bool] | None = None,
        most_updates: int | None = None,
    ) -> None:
        self.problem, self.plan, self.observer = problem, plan, observer
        self.started = perf_counter() if started is None else started
        self.block_updates = self.inner_iterations = 0
        self.per_epoch, self.most_updates = 1, most_updates
        self.rows: list[tuple[float, ...]] = []
        self.converged = self.stalled = self.interrupted = False
        #: What is wrong with a point beyond what its certificate says.
        self.doubt: str | None = None
        self._best = (np.inf, np.inf)
        self._improved_at = 0

    @property
    def epochs(self) -> int:
        return -(-self.block_updates // self.per_epoch)

    def allowance(self) -> int:
        """The number of block updates up to the next certificate."""
        assert self.plan.max_iter is not None
        most = (
            self.plan.max_iter * self.per_epoch if self.most_updates is None else self.most_updates
        )
        return min(self.plan.check_every, most - self.block_updates)

    def finished(self, certificate: Certificate) -> bool:
        """Record a certificate, and say whether the fit ends with it."""
        objective, residual = self._best
        lower = (
            certificate.objective
            < objective - 1e-15 * abs(certificate.objective) - certificate.blur
        )
        if lower or certificate.residual < 0.999 * residual:
            self._improved_at = self.block_updates
        self._best = min(objective, certificate.objective), min(residual, certificate.residual)
        patience = 10 if self.per_epoch == 1 else 200 * self.per_epoch
        self.stalled = self.block_updates - self._improved_at >= patience
        if self.stalled and certificate.last_look is not None and not certificate.within():
            certificate = certificate.last_look(certificate)
        self._record(certificate)
        if self.observer is not None and self.block_updates:
            self.interrupted = self.observer()
        self.converged = bool(certificate.within(STALLED_ROUNDING if self.stalled else 1))
        self.stalled |= certificate.obstructed
        return self.converged or self.stalled or self.interrupted or self.allowance() <= 0

    def resume(self) -> None:
        """Go on counting, from a point or with a problem that has been changed."""
        self._best, self._improved_at = (np.inf, np.inf), self.block_updates

    def _record(self, certificate: Certificate) -> None:
        self.certificate, scale = certificate, self.problem.scale
        objective, gap = scale * certificate.objective, scale * certificate.gap
        if not isfinite(objective):
            raise ObjectiveOverflowError(
                "The objective overflows: rescale the features or the targets."
            )
        active, elapsed = int(np.count_nonzero(self.problem.x != 0)), perf_counter() - self.started
        self.rows.append(
            (elapsed, self.block_updates, self.inner_iterations, objective, gap, active)
        )
        if self.plan.verbose:
            print(
                f"epoch {self.epochs:5d}  objective {objective:.10e}  gap {gap:8.2e}  "
                f"non-zero {active:7d}  inner {self.inner_iterations:7d}  {elapsed:8.3f} s",
                flush=True,
            )

    def complaint(self) -> str | None:
        """Why the fit has not converged, and what to change."""
        if self.converged or self.interrupted or self.doubt:
            return self.doubt
        certificate, plan = self.certificate, self.plan
        gap = self.problem.scale * certificate.gap
        if certificate.measure is not None:
            reached = f"{certificate.measure} is {certificate.error:.3g}"
            reached += "" if isnan(gap) else f" (duality gap {gap:.3g})"
        elif isnan(gap):
            ratio = np.sqrt(certificate.error / (certificate.target or np.inf)) * plan.tol
            reached = f"the relative gradient is {ratio:.3g} (there is no duality gap)"
        else:
            share = certificate.gap / (abs(certificate.objective) or 1.0)
            reached = f"the duality gap is {gap:.3g}, {share:.3g} of the objective"
        if self.stalled:
            advice = "No step improves it any further: raise tol, or scale the data."
        else:
            advice = 'Raise max_iter or tol, or leave more of the solver settings at "auto".'
        return f"After {self.epochs} epochs {reached}, and tol={plan.tol:g}. {advice}"


def as_history(rows: Any) -> dict[str, Array]:
    """Rows as a dict of columns."""
    columns = zip(*rows, strict=True)
    kinds = (float, int, int, float, float, int)
    return {
        name: np.array(column, kind)
        for name, column, kind in zip(HISTORY, columns, kinds, strict=True)
    }
