from collections.abc import Callable

from ..certificates.base import Certifier
from ..problem import Problem
from ..selection import Selector
from ..updates import Update
from .monitor import Monitor
from .settings import Plan

class Solver:
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        selector: Selector,
        update: Update,
        remedy: Callable[[float], tuple[int, float]] | None = None,
    ) -> None: ...
    def minimise(self, certifier: Certifier, monitor: Monitor, resumed: bool = False) -> None: ...
