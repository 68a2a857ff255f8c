from collections.abc import Callable

from ..._typing import Array
from .methods import Apply, Iterates
from .system import LinearSolver, Operator, System
from .tolerance import Tolerance

class Preconditioning(Operator): ...

class KrylovMethod:
    def iterates(self, system: System, rhs: Array, precondition: Apply) -> Iterates: ...

class ConjugateGradient(KrylovMethod): ...

class PythonMethod(KrylovMethod):
    def __init__(self, method: Callable[[System, Array, Apply], Iterates]) -> None: ...

def iterate(
    method: KrylovMethod, system: System, rhs: Array, precondition: Apply, tolerance: Tolerance
) -> tuple[Array, int, bool]: ...

class Krylov(LinearSolver):
    def __init__(
        self,
        method: KrylovMethod,
        preconditioner: Preconditioning,
        exact: LinearSolver | None = None,
    ) -> None: ...
