from collections.abc import Callable

from ..krylov import Preconditioner
from ..methods import Apply
from ..model import System

class Diagonal(Preconditioner):
    def __init__(self, system: System | None = None) -> None: ...

class Built(Preconditioner):
    def __init__(self, build: Callable[[System], Apply]) -> None: ...

class Adaptive(Diagonal):
    def __init__(self, renew: Callable[[System], None]) -> None: ...
