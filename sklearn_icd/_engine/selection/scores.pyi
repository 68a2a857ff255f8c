from collections.abc import Callable

from ..._typing import Array
from ..penalties.base import Score
from ..problem import Problem

class Scores:
    def __init__(
        self,
        problem: Problem,
        kind: Score,
        curvatures: Array,
        search: Callable[[Array | None], Array] | None = None,
    ) -> None: ...
