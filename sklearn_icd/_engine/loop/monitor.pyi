from collections.abc import Callable
from contextlib import AbstractContextManager

from ..._typing import Array
from ..base.budget import Budget
from ..base.status import Status
from ..certificates.certificate import Certificate
from ..problem import Problem
from .settings import LoopSettings

class Monitor:
    block_updates: int
    inner_iterations: int
    per_epoch: int
    check_every: int
    cut_short: int
    paced: bool
    epochs: int
    status: Status
    interrupted: bool
    certificate: Certificate
    scale: float
    tol: float
    budget: Budget
    rows: Array
    def __init__(
        self,
        problem: Problem,
        settings: LoopSettings,
        budget: Budget,
        observer: Callable[[], bool] | None = None,
        most_updates: int | None = None,
    ) -> None: ...
    def count_update(self, iterations: int) -> None: ...
    def save_point(self, gap: float) -> None: ...
    def roll_back(self) -> float: ...
    @property
    def saved_intercepts(self) -> Array | None: ...
    def watching(
        self, point: Array, map_back: Callable[[], None]
    ) -> AbstractContextManager[None]: ...
