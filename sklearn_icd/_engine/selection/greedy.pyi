from ..hessians.coordinates import Coordinates
from ..problem import Problem
from .base import Selector
from .forests import UnitGraph
from .partitions import Partition
from .scores import Scores

class FixedGreedy(Selector):
    def __init__(self, problem: Problem, partition: Partition, scores: Scores) -> None: ...

class VariableGreedy(Selector):
    def __init__(
        self, problem: Problem, size: int, graph: UnitGraph | None, scores: Scores
    ) -> None: ...

class UnitGreedy(Selector):
    def __init__(self, problem: Problem, f: Coordinates, scores: Scores) -> None: ...
