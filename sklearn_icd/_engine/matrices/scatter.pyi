from collections.abc import Iterable

from ..._typing import Array
from .matrix import Matrix
from .storage import Scatter

class Scatters:
    def __init__(
        self,
        matrix: Matrix,
        targets: Array,
        weights: Array | None,
        parts: list[Array],
        centred: bool,
    ) -> None: ...
    def merged(self, parts: Iterable[int]) -> Scatter: ...

def centre_tile(
    values: Array, anchor: Array, roots: Array, out: Array, squares: Array | None
) -> None: ...
