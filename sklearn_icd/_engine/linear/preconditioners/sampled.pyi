from typing import final

from ...._typing import Array
from ...matrices.lines import Lines
from ..system import Operator

@final
class SampledFactor(Operator):
    memory: int
    def __init__(self, matrix: Lines, excess: Array) -> None: ...
