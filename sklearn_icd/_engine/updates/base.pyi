from collections.abc import Callable

from ..._typing import Array
from ..linear import Tolerance

class Update:
    damped_steps: int

class PythonUpdate(Update):
    def __init__(self, step: Callable[[Array, Tolerance], int]) -> None: ...
