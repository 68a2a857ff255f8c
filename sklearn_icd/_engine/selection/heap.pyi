from ..._typing import Array

class MaxHeap:
    def __init__(self, keys: Array) -> None: ...

class SumTree:
    def __init__(self, weights: Array) -> None: ...
