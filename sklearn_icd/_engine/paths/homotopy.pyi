from ..._typing import Array
from ..problem import Problem
from .predictor import Predictor
from .record import PathRecord

class Homotopy(Predictor):
    def __init__(self, problem: Problem, record: PathRecord, gram: Array) -> None: ...
