from ..._typing import Array
from ..penalties import Penalty

def one_norm_lengths(penalty: Penalty, x: Array, g: Array, constant: float) -> Array: ...
