from collections.abc import Callable

from ..._typing import Array

class Coordinates: ...

class LazyCoordinates(Coordinates):
    def __init__(self, fetch: Callable[[int], Array], diagonal: Array) -> None: ...
