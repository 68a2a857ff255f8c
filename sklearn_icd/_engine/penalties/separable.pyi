from numpy.typing import ArrayLike

from ..._typing import Array
from .base import Penalty

class Separable(Penalty):
    table: Array
    def __init__(
        self,
        size: int,
        l1: ArrayLike = ...,
        l2: ArrayLike = ...,
        lower: ArrayLike = ...,
        upper: ArrayLike = ...,
        width: int = 1,
        table: Array | None = None,
    ) -> None: ...
