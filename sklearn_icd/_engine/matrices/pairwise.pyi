from enum import IntEnum

from ..._typing import Array
from .lines import Lines

class Kind(IntEnum):
    LINEAR = 0
    POLY = 1
    RBF = 2
    SIGMOID = 3
    FAINT_RBF = 4

def dense_products(left: Lines, right: Lines, origin: Array | None) -> Array: ...
def squared_lengths(lines: Lines, origin: Array | None) -> Array: ...
def apply_radial(
    products: Array,
    faint: bool,
    gamma: float,
    left: Lines,
    left_lengths: Array,
    right: Lines,
    right_lengths: Array,
) -> None: ...
def apply_kernel(products: Array, kind: Kind, gamma: float, coef0: float, degree: int) -> None: ...
