from ..linear.system import LinearSolver
from .model import InnerSolver, Model
from .work import WorkCounter

class CoordinateDescent(InnerSolver):
    def __init__(
        self, model: Model, linear: LinearSolver | None = None, counter: WorkCounter | None = None
    ) -> None: ...
