from ..._typing import Array
from ..matrices.lines import Lines

class ForestFactor:
    acyclic: bool
    exact: bool
    memory: int
    def __init__(self, matrix: Lines, diagonal: Array) -> None: ...
    def solve(self, rhs: Array) -> Array: ...
