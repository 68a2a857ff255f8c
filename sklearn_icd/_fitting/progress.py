"""How a path tells `verbose` and callbacks where it is."""

from __future__ import annotations

from .._engine.drivers.outcome import Outcome
from .._typing import Array
from .callbacks import Task


class Progress:
    """Is called after each solve of a path over the `values` of the argument `name`."""

    def __init__(
        self, place: str, name: str, values: Array, verbose: bool, task: Task | None = None
    ) -> None:
        self.place, self.name, self.values, self.verbose = place, name, values, verbose
        self.task, self.done, self.counted = task, 0, 0

    def __call__(self, outcome: Outcome) -> None:
        length = len(self.values)
        k, self.done = self.done % length, self.done + 1
        if self.verbose:
            print(
                f"{self.place}{self.name} {k + 1}/{length} = {self.values[k]:.4g}  "
                f"epochs {outcome.epochs[0]}  gap {outcome.gaps[0]:.2e}  "
                f"non-zero {int(outcome.rows[-1, -1])}",
                flush=True,
            )
        if self.task is not None and self.counted < min(self.done, length):
            self.task.subtask(self.name).end()
            self.counted += 1

    def go_back_to(self, count: int) -> None:
        """The solves after so many are made again."""
        self.done = count
