from collections.abc import Callable
from typing import TypeVar, final

from ..._typing import Array
from ..hessians import Hessian
from ..hessians.cache import Derived
from .inverse import Inverse
from .row_space import RowSpace

_Built = TypeVar("_Built")

class History:
    patience: float
    spent_on_samples: float
    adapted: bool
    inverse: Callable[[Array], Array] | None
    row_products: tuple[Array, Array] | None
    row_space: RowSpace | None

class Operator:
    def __call__(self, v: Array) -> Array: ...

@final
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

class LinearSolver: ...
