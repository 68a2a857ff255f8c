from ..._typing import Array
from ..problem import Problem
from .predictor import Predictor
from .trail import PathRecord

class Homotopy(Predictor):
    def __init__(self, problem: Problem, trail: PathRecord, gram: Array) -> None: ...
