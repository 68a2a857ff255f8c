from ..datafits import Reach
from ..inner import Model
from ..problem import Problem

class Block(Model):
    def __init__(self, problem: Problem, reach: Reach, n_fixed: int = 0) -> None: ...
