from enum import IntEnum

from ..._typing import Array
from ..problem import Problem
from .base import Update
from .block import Block

class StepRule(IntEnum):
    LIPSCHITZ = 0
    ADAPTIVE = 1
    LINE_SEARCH = 2

class BlockUpdate(Update):
    def __init__(self, block: Block, rule: StepRule, relaxation: float = 1) -> None: ...

class LineSearch(BlockUpdate):
    def __init__(self, problem: Problem) -> None: ...
    def towards(self, target: Array) -> tuple[float, float]: ...
