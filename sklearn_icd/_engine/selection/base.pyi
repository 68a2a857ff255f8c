from ..datafits import Reach
from ..problem import Problem

class Selector:
    per_epoch: int
    n_fixed: int
    reach: Reach
    def __init__(self, problem: Problem, reach: Reach = ...) -> None: ...

class Alternating(Selector):
    def __init__(self, problem: Problem, first: Selector, second: Selector) -> None: ...
