from ..._typing import Array
from ..datafits import Datafit
from ..penalties import Penalty
from ..problem import Problem
from .certificate import Certificate

class Certifier:
    problem: Problem
    datafit: Datafit
    penalty: Penalty
    tol: float
    def __init__(self, problem: Problem, tol: float) -> None: ...
    def certificate(self) -> Certificate: ...
    def noise(self) -> Array: ...
