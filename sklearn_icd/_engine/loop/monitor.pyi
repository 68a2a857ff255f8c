from collections.abc import Callable

from ..._typing import Array
from ..certificates.certificate import Certificate
from ..problem import Problem
from .settings import Plan

class Monitor:
    block_updates: int
    inner_iterations: int
    per_epoch: int
    check_every: int
    cut_short: int
    paced: bool
    epochs: int
    converged: bool
    stalled: bool
    interrupted: bool
    timed_out: bool
    doubt: str | None
    certificate: Certificate
    scale: float
    tol: float
    deadline: float
    is_late: bool
    is_spent: bool
    rows: Array
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        started: float | None = None,
        observer: Callable[[], bool] | None = None,
        most_updates: int | None = None,
        abandoned: Array | None = None,
    ) -> None: ...
    def complaint(self) -> str | None: ...
