from numpy.random import Generator

from ..._typing import Array
from ..problem import Problem
from .base import Selector
from .forests import UnitGraph
from .partitions import Partition
from .shrinking import Shrinking

class Sampler:
    def __init__(self, rule: str | Array, count: int, generator: Generator) -> None: ...
    def draw(self, size: int) -> Array: ...
    def subset(self, size: int) -> Array: ...

class FixedSampled(Selector):
    def __init__(
        self,
        problem: Problem,
        partition: Partition,
        sampler: Sampler,
        shrinking: Shrinking | None = None,
    ) -> None: ...

class VariableSampled(Selector):
    def __init__(
        self,
        problem: Problem,
        size: int,
        graph: UnitGraph | None,
        sampler: Sampler,
        shrinking: Shrinking | None = None,
    ) -> None: ...
