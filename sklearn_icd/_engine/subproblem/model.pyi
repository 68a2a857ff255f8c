from collections.abc import Callable
from typing import TypeVar

from ..._typing import Array
from ..hessians import Hessian
from ..hessians.cache import Derived
from ..penalties import Penalty
from .inverse import Inverse
from .row_space import RowSpace
from .tolerance import Tolerance

_Built = TypeVar("_Built")

def has_passed(deadline: float) -> bool: ...

class History:
    patience: float
    adapted: bool
    inverse: Callable[[Array], Array] | None
    row_products: tuple[Array, Array] | None
    row_space: RowSpace | None

class Operator:
    def __call__(self, v: Array) -> Array: ...

class System:
    hessian: Hessian
    size: int
    majorises: bool
    all_ridge: bool
    ridge: Array
    diagonal: Array
    history: History
    known_inverse: Inverse | None
    def __init__(self, hessian: Hessian, ridge: Array, majorises: bool = True) -> None: ...
    def snapshot(self) -> System: ...
    def dot(self, v: Array) -> Array: ...
    def dense(self, anchored: bool = False) -> Array: ...
    def kept(self, derived: Derived, build: Callable[[System], _Built]) -> _Built: ...

class Model:
    def __init__(
        self, hessian: Hessian, gradient: Array, penalty: Penalty, x: Array, depth: float
    ) -> None: ...

class InnerSolver:
    def __call__(self, tolerance: Tolerance) -> tuple[Array, int]: ...

class EachTarget(InnerSolver):
    def __init__(self, model: Model, make_solver: Callable[[Model], InnerSolver]) -> None: ...

class LinearSolver: ...
