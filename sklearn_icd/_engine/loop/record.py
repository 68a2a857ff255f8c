"""A monitor's record, in the forms that users see."""

from __future__ import annotations

import numpy as np

from ..._typing import Array

COLUMNS = {
    "time": float,
    "block_updates": int,
    "inner_iterations": int,
    "objective": float,
    "gap": float,
    "active_set_size": int,
}
OBJECTIVE_COLUMN, GAP_COLUMN = map(list(COLUMNS).index, ("objective", "gap"))


class ObjectiveOverflowError(ValueError):
    """The objective is no longer finite."""


def single_row(time: float, objective: float, gap: float, active_set_size: int = 0) -> Array:
    """The record of a solve that has not had a monitor."""
    return np.array([[time, 0, 0, objective, gap, active_set_size]])


def as_history(rows: Array) -> dict[str, Array]:
    """Rows as a dict of columns."""
    return dict(zip(COLUMNS, map(np.ndarray.astype, rows.T, COLUMNS.values()), strict=True))


def print_row(epochs: int, row: Array) -> None:
    elapsed, _, inner, objective, gap, active = row
    print(
        f"epoch {epochs:5d}  objective {objective:.10e}  gap {gap:8.2e}  "
        f"non-zero {int(active):7d}  inner {int(inner):7d}  {elapsed:8.3f} s",
        flush=True,
    )
