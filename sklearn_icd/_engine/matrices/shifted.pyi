from ..._typing import Array
from .matrix import Matrix

def recentre(matrix: Matrix, columns: Array, weights: Array | None) -> tuple[Matrix, Array]: ...

class Shifted(Matrix):
    def __init__(self, inner: Matrix, shift: Array) -> None: ...
