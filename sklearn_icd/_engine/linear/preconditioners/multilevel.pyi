from ...._typing import Array
from ...matrices.lines import Lines

class Multilevel:
    memory: int
    def __init__(self, matrix: Lines, diagonal: Array, row_sums: Array) -> None: ...
    def __call__(self, residual: Array) -> Array: ...
