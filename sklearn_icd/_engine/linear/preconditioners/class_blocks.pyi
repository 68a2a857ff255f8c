from collections.abc import Callable

from ...._typing import Array
from ..system import Operator, System

class ClassBlocks(Operator):
    def __init__(
        self, system: System, inverses: list[Callable[[Array], Array]] | None = None
    ) -> None: ...
    def follow(self, system: System) -> None: ...
