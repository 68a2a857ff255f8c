from .model import InnerSolver, LinearSolver, Model

class NewtonSolver(InnerSolver):
    def __init__(self, model: Model, linear: LinearSolver) -> None: ...
