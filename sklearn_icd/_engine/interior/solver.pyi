from collections.abc import Callable

from ..._typing import Array
from ..inner.model import InnerSolver, Model

class InteriorSolver(InnerSolver):
    def __init__(
        self, model: Model, report: Callable[[Array | None], None] | None = None
    ) -> None: ...
