from ..._typing import Array
from ..hessians import Hessian
from .base import Datafit

class Quadratic(Datafit):
    hessian: Hessian
    linear: Array
    x: Array
    slope: Array
    def __init__(self, hessian: Hessian, linear: Array, constant: Array | float = 0.0) -> None: ...
    def adopt(self, x: Array, travel: float) -> None: ...

class SquaresByGram(Quadratic): ...
