from collections.abc import Callable

from ..._typing import Array
from ..hessians import Hessian
from ..linear.tolerance import Tolerance
from ..penalties import Penalty

class Model:
    def __init__(
        self, hessian: Hessian, gradient: Array, penalty: Penalty, x: Array, depth: float
    ) -> None: ...

class InnerSolver:
    def __call__(self, tolerance: Tolerance) -> tuple[Array, int]: ...

class EachTarget(InnerSolver):
    def __init__(self, model: Model, make_solver: Callable[[Model], InnerSolver]) -> None: ...
