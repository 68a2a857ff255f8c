from .model import InnerSolver, Model

class ProjectedGradient(InnerSolver):
    def __init__(self, model: Model, scaled: bool) -> None: ...
