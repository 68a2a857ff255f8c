from ..._typing import Array

SUITS_OWN_PRODUCTS: bool

class SoftmaxTiles:
    curvatures: Array
    def __init__(
        self, rows: Array, labels: Array, weights: Array, n_classes: int, own_products: bool
    ) -> None: ...
    def add_to(self, point: Array, gradient: Array) -> float: ...
