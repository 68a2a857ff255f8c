from ..._typing import Array
from ..certificates.base import Certifier
from ..loop.loop import Solver
from ..loop.monitor import Monitor
from ..problem import Problem
from .predictor import Predictor

class Follower:
    epochs: int
    block_updates: int
    inner_iterations: int
    predictor_seconds: float
    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        certifier: Certifier,
        monitor: Monitor,
        predictor: Predictor,
        factors: Array,
        pauses: Array,
        lagging: bool = False,
    ) -> None: ...
    def advance(self) -> bool: ...
    def keep(self, objective: float, gap: float) -> None: ...
