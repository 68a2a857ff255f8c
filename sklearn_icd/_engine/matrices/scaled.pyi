from ..._typing import Array
from .matrix import Matrix

class Scaled(Matrix):
    def __init__(self, inner: Matrix, factors: Array) -> None: ...
