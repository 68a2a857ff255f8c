from ..penalties import Penalty
from ..problem import Problem
from .base import Selector
from .scores import Scores

def takes_all(penalty: Penalty, limits: tuple[int, ...]) -> bool: ...

class WorkingSet(Selector):
    def __init__(
        self, problem: Problem, scores: Scores, limits: tuple[int, ...], few: bool = False
    ) -> None: ...

class MarginSet(WorkingSet):
    def __init__(self, problem: Problem, scores: Scores) -> None: ...

def margin_set_size(problem: Problem, n_near: int) -> int: ...
