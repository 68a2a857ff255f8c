from ..._typing import Array
from ..problem import Problem
from .record import PathRecord

class Predictor:
    def __init__(
        self, problem: Problem, record: PathRecord, guide: Array | None = None
    ) -> None: ...
