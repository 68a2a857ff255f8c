from collections.abc import Callable

from ..._typing import Array
from ..core.problem import Problem
from ..penalties.base import Score

class Scores:
    def __init__(
        self,
        problem: Problem,
        kind: Score,
        curvatures: Array,
        search: Callable[[Array | None], Array] | None = None,
    ) -> None: ...
