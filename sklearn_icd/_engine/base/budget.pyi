from collections.abc import Callable
from typing import TypeVar

GRACE: float
_T = TypeVar("_T")

class Budget:
    started: float
    deadline: float
    cancelled: bool
    is_overdue: bool
    elapsed: float
    remaining: float
    def __init__(self, max_time: float | None = None) -> None: ...
    def portion(self, share: float) -> Budget: ...
    def attempt(self, work: Callable[[], _T]) -> _T | None: ...
    def cancel(self) -> None: ...
    def is_spent(self) -> bool: ...

def require_memory(n_bytes: float, setting: str, advice: str) -> None: ...
