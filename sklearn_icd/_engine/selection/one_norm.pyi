from ..._typing import Array
from ..penalties import Penalty
from ..problem import Problem
from .base import Selector

class OneNormModel:
    def __call__(self, penalty: Penalty, x: Array, g: Array, constant: float) -> Array: ...

class OneNormGreedy(Selector):
    def __init__(self, problem: Problem, constant: float) -> None: ...
