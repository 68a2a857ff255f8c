from collections.abc import Callable

from ..._typing import Array

class SMO:
    travel: float
    @property
    def moves(self) -> int: ...

class CachedSMO(SMO):
    def __init__(
        self,
        store: Array,
        slots: Array,
        compute: Callable[[Array], object] | None,
        diagonal: Array,
        targets: Array,
        box: Array,
        epsilon: float,
        x: Array,
        gradient: Array,
    ) -> None: ...
    def advance(self, tol: float, most_moves: int) -> int: ...
