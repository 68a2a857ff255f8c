from ..._typing import Array
from ..core.problem import Problem
from .trail import Trail

class Predictor:
    def __init__(self, problem: Problem, trail: Trail, guide: Array | None = None) -> None: ...
