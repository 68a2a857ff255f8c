from collections.abc import Callable

from ..subproblem import Tolerance

class Update: ...

class PythonUpdate(Update):
    def __init__(self, step: Callable[[Tolerance], int]) -> None: ...
