from ..._typing import Array
from ..matrices import Matrix
from .base import Hessian

def centre(sums: Array, squares: Array, total: float) -> tuple[Array, Array]: ...

class GramHessian(Hessian):
    matrix: Matrix
    total: float
    weights: Array | None
    means: Array
    rows: Array | None
    def __init__(
        self,
        matrix: Matrix,
        weights: Array | None,
        total: float,
        means: Array | None = None,
        diagonal: Array | None = None,
        ids: Array | None = None,
    ) -> None: ...
    def restrict(self, positions: Array) -> GramHessian: ...
    def snapshot(self) -> GramHessian: ...
    def sampled(self, rows_per_column: int) -> GramHessian: ...
