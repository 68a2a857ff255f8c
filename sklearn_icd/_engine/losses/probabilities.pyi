from ..._typing import Array

class Probabilities:
    values: Array
    shares: Array
    totals: Array
    centre: float
    def __init__(self, labels: Array, weights: Array, width: int, centre: float) -> None: ...
    def linearise(self, scores: Array) -> Array: ...
    def follow(self, steps: Array) -> float: ...
