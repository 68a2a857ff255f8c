from collections.abc import Callable

from ..._typing import Array
from ..matrices.lines import Lines

class Coordinates:
    size: int
    work: float
    state: Array
    def check(self) -> None: ...

class ExplicitCoordinates(Coordinates):
    def __init__(self, lines: Lines, diagonal: Array, gradient: Array, width: int = 1) -> None: ...

class LazyCoordinates(Coordinates):
    def __init__(self, fetch: Callable[[int], Array], diagonal: Array, gradient: Array) -> None: ...

class FactoredCoordinates(Coordinates):
    def __init__(
        self,
        columns: Lines,
        weights: Array | None,
        means: Array,
        factor: float,
        diagonal: Array,
        gradient: Array,
    ) -> None: ...

class CoupledCoordinates(Coordinates):
    def __init__(
        self, columns: Lines, u: Array, v: Array, means: Array, diagonal: Array, gradient: Array
    ) -> None: ...
