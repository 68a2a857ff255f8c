from numpy.random import Generator

from .model import InnerSolver, Model

class RandomSteps(InnerSolver):
    def __init__(self, model: Model, generator: Generator) -> None: ...
