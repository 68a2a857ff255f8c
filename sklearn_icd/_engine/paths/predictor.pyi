from ..._typing import Array
from ..problem import Problem
from .trail import PathRecord

class Predictor:
    def __init__(self, problem: Problem, trail: PathRecord, guide: Array | None = None) -> None: ...
