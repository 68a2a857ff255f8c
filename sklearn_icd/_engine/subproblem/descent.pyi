from .budget import Budget
from .model import InnerSolver, LinearSolver, Model

class CoordinateDescent(InnerSolver):
    def __init__(
        self, model: Model, linear: LinearSolver | None = None, budget: Budget | None = None
    ) -> None: ...
