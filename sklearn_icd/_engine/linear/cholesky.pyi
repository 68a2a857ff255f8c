from collections.abc import Callable

from ..._typing import Array
from .inverse import Inverse
from .system import LinearSolver, System
from .tolerance import Tolerance

class PlainInverse(Inverse):
    @staticmethod
    def of(system: System, least_share: float) -> PlainInverse | None: ...

class Cholesky(LinearSolver):
    def __init__(
        self,
        otherwise: Callable[[System, Array, Tolerance], tuple[Array, int]],
    ) -> None: ...
