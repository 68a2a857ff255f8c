from typing import Self

from ..._typing import Array
from .base import Loss
from .pointwise import PointwiseLoss

class RowLoss(Loss):
    pointwise: PointwiseLoss
    targets: Array
    offset: Array | None
    def __init__(
        self,
        pointwise: PointwiseLoss,
        targets: Array,
        weights: Array | None,
        coupled: bool = False,
        offset: Array | None = None,
    ) -> None: ...
    def target(self, k: int) -> Self: ...
