from enum import IntEnum

from ..._typing import Array

class Kind(IntEnum):
    LINEAR = 0
    POLY = 1
    RBF = 2
    SIGMOID = 3
    SUBNORMAL_RBF = 4

def of_products(products: Array, kind: Kind, gamma: float, coef0: float, degree: int) -> Array: ...
