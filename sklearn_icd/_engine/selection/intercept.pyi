from ..._typing import Array
from ..problem import Problem
from .base import Selector

class WithIntercept(Selector):
    def __init__(self, problem: Problem, inner: Selector, densities: Array) -> None: ...
