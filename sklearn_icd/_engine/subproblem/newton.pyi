from collections.abc import Callable

from .model import InnerSolver, LinearSolver, Model

class NewtonSolver(InnerSolver):
    def __init__(
        self,
        model: Model,
        linear: LinearSolver,
        make_descent: Callable[[LinearSolver], InnerSolver] | None = None,
    ) -> None: ...
