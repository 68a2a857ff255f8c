from ..problem import Problem
from .base import Selector
from .scores import Scores
from .shrinking import Shrinking

class ShortlistGreedy(Selector):
    def __init__(
        self, problem: Problem, size: int, scores: Scores, shrinking: Shrinking
    ) -> None: ...
