from ..._typing import Array
from .base import Loss
from .rowwise import RowLoss

class Multinomial(Loss):
    labels: Array
    def __init__(self, labels: Array, width: int, weights: Array | None) -> None: ...

class JointSquares(RowLoss):
    def __init__(self, targets: Array, weights: Array | None) -> None: ...
