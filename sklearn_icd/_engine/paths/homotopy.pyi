from ..._typing import Array
from ..core.problem import Problem
from .predictor import Predictor
from .trail import Trail

class Homotopy(Predictor):
    def __init__(self, problem: Problem, trail: Trail, gram: Array) -> None: ...
