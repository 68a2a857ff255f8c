from ..._typing import Array

class ClassRows:
    def __init__(
        self, rows: Array, curvatures: Array, ridge: Array, usual: Array, count: int
    ) -> None: ...
    def __call__(self, gradient: Array) -> Array: ...
