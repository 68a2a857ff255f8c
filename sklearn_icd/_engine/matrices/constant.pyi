from .matrix import Matrix

class WithConstant(Matrix):
    def __init__(self, inner: Matrix, value: float) -> None: ...

class WithConstantRow(Matrix):
    def __init__(self, inner: Matrix, value: float) -> None: ...
