from ..._typing import Array
from ..matrices import Matrix
from .base import Hessian

def pseudo_root(matrix: Array) -> Array: ...

SLAB_ENTRIES: int

class CoupledHessian(Hessian):
    matrix: Matrix
