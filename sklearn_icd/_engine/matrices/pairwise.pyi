from enum import IntEnum

from ..._typing import Array
from .lines import Lines

class Kind(IntEnum):
    LINEAR = 0
    POLY = 1
    RBF = 2
    SIGMOID = 3

def dense_products(left: Lines, right: Lines, origin: Array | None) -> Array: ...
def squared_lengths(lines: Lines, origin: Array | None) -> Array: ...
def apply_kernel(
    products: Array, kind: Kind, gamma: float, coef0: float, degree: int, left: Array, right: Array
) -> None: ...
