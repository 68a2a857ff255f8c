from collections.abc import Callable

from ..krylov import Preconditioning
from ..methods import Apply
from ..system import System

class Diagonal(Preconditioning):
    def __init__(self, system: System | None = None) -> None: ...

class Built(Preconditioning):
    def __init__(self, build: Callable[[System], Apply]) -> None: ...

class Adaptive(Diagonal):
    def __init__(self, renew: Callable[[System], None]) -> None: ...
