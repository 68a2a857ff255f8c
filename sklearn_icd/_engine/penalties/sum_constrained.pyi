from ..._typing import Array
from .separable import Separable

class SumConstrainedBox(Separable):
    def multiplier(self, x: Array, g: Array) -> float: ...
