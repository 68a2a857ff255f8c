"""The record of the stages that have run, which becomes `stages_`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from time import perf_counter

import numpy as np


class Method(StrEnum):
    """Every way in which a fit spends its time on a problem. The manual describes each."""

    BLOCK_DESCENT = "block-descent"
    # All that no other stage covers, and the reductions.
    PRESOLVE = "presolve"
    SPARSE_COPY = "sparse-copy"
    DROP_ROWS = "drop-rows"
    MERGE_ROWS = "merge-rows"
    MERGE_COLUMNS = "merge-columns"
    ROW_SPACE = "row-space"
    GRAM_MATRIX = "gram-matrix"
    CLIP_TARGETS = "clip-targets"
    OUTLIER_REMOVAL = "outlier-removal"
    # Methods that take the place of block descent, or finish its work.
    INTERIOR_POINT = "interior-point"
    SUBSPACE_NEWTON = "subspace-newton"
    MINIMUM_NORM = "minimum-norm"
    ELIMINATION = "elimination"
    PRIMAL = "primal"
    HOMOTOPY = "homotopy"
    SHIFTED_CG = "shifted-cg"
    BATCH = "batch"
    QUASI_NEWTON = "quasi-newton"
    SMO = "smo"
    # Leave-one-out without refitting.
    SPECTRAL = "spectral"
    APPROXIMATE_LEAVE_ONE_OUT = "approximate-leave-one-out"
    # Checks, which are recorded only if they change something.
    COLD_START = "cold-start"
    RANK_CHECK = "rank-check"


#: The methods that `fallback=False` rules out, and that can take over from any settings.
FALLBACKS = (Method.INTERIOR_POINT, Method.SUBSPACE_NEWTON, Method.ELIMINATION, Method.PRIMAL)
#: After these, block descent may have nothing left to do but certify.
_DIRECT = (Method.ELIMINATION, Method.SPECTRAL, Method.QUASI_NEWTON)
#: Stands for a setting whose value has differed from one solve to another.
MIXED = ...


class StageLog:
    """Stages in the order in which they first ran.

    Those with the same method and reason, as on many pairs of classes, are added up in one entry.
    Each thread has a log of its own. `context` is put before every reason.
    """

    def __init__(self, context: str = "") -> None:
        self.context = context
        #: From a method and a reason to the iterations and the seconds.
        self.entries: dict[tuple[Method, str], tuple[int, float]] = {}
        #: The seconds of all entries.
        self.seconds = 0.0
        self.block_updates = self.inner_iterations = 0
        #: The settings that the loops have used, by name.
        self.settings: dict[str, object] = {}
        #: Whether a direct method has run, after which a loop without updates only certifies.
        self.has_direct_method = False

    def add(
        self, method: Method, reason: str, n_iter: int, seconds: float, place: int | None = None
    ) -> None:
        """A new entry goes last, or at `place` if stages have been recorded while it ran."""
        key = method, self.context + reason
        self.has_direct_method |= method in _DIRECT
        if place is not None and place < len(self.entries) and key not in self.entries:
            entries = list(self.entries.items())
            self.entries = dict([*entries[:place], (key, (0, 0.0)), *entries[place:]])
        self._add(key, n_iter, max(seconds, 0.0))

    def _add(self, key: tuple[Method, str], n_iter: int, seconds: float) -> None:
        earlier_iterations, earlier_seconds = self.entries.get(key, (0, 0.0))
        self.entries[key] = earlier_iterations + n_iter, earlier_seconds + seconds
        self.seconds += seconds

    def count_work(self, block_updates: int, inner_iterations: int) -> None:
        self.block_updates += block_updates
        self.inner_iterations += inner_iterations

    def note_settings(self, used: Mapping[str, object]) -> None:
        """Of a value that is an array or an object, the first is kept."""
        if not self.settings:
            self.settings.update(used)
            return
        for name, value in used.items():
            known = self.settings.setdefault(name, value)
            if known is not value and (value is None or value is MIXED or np.isscalar(value)):
                self.settings[name] = known if np.isscalar(known) and known == value else MIXED

    def extend(self, other: StageLog, time_share: float = 1.0) -> None:
        for key, (n_iter, seconds) in other.entries.items():
            self._add(key, n_iter, time_share * seconds)
        self.count_work(other.block_updates, other.inner_iterations)
        self.note_settings(other.settings)

    def extend_parallel(self, others: Sequence[StageLog], seconds: float) -> None:
        """By logs that were made side by side within so many seconds, which they share."""
        share = min(seconds / (sum(other.seconds for other in others) or 1.0), 1.0)
        for other in others:
            self.extend(other, share)

    def clock(self) -> float:
        """A clock that stands still during recorded stages, so that no time is counted twice."""
        return perf_counter() - self.seconds

    @contextmanager
    def timed(self, method: Method, reason: str, n_iter: int = 1) -> Iterator[None]:
        """Record the body as a stage."""
        self.add(method, reason, n_iter, 0.0)  # it comes before any stages within it
        start = self.clock()
        yield
        self.add(method, reason, 0, self.clock() - start)

    @contextmanager
    def within(self, context: str) -> Iterator[None]:
        """Say of the stages in the body what they are for."""
        outer, self.context = self.context, f"{self.context}{context}: "
        try:
            yield
        finally:
            self.context = outer

    def as_dicts(self) -> list[dict[str, object]]:
        return [
            {"method": str(method), "reason": reason, "n_iter": int(n_iter), "seconds": seconds}
            for (method, reason), (n_iter, seconds) in self.entries.items()
        ]
