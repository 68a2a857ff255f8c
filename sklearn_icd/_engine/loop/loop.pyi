from collections.abc import Callable

from ..certificates.base import Certifier
from ..problem import Problem
from ..selection import Selector
from ..updates import Update
from .hand_over import HandOver
from .monitor import Monitor
from .settings import LoopSettings

class Solver:
    def __init__(
        self,
        problem: Problem,
        settings: LoopSettings,
        selector: Selector,
        update: Update,
        polish: Callable[[float], tuple[int, float]] | None = None,
        hand_over: HandOver | None = None,
    ) -> None: ...
    def minimise(self, certifier: Certifier, monitor: Monitor, resumed: bool = False) -> None: ...
