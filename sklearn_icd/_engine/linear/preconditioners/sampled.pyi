from ...._typing import Array
from ...matrices.lines import Lines
from ..system import Operator

class SampledFactor(Operator):
    memory: int
    def __init__(self, matrix: Lines, excess: Array) -> None: ...
