from .model import InnerSolver, Model

class Measured(InnerSolver):
    def __init__(self, model: Model, solver: InnerSolver) -> None: ...
