from collections.abc import Callable

from ..linear.system import LinearSolver
from .model import InnerSolver, Model

class NewtonSolver(InnerSolver):
    def __init__(
        self,
        model: Model,
        linear: LinearSolver,
        make_descent: Callable[[LinearSolver], InnerSolver] | None = None,
    ) -> None: ...
