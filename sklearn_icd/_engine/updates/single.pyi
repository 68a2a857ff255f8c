from enum import IntEnum

from ..hessians import Hessian
from ..hessians.coordinates import Coordinates
from ..problem import Problem
from .base import Update

class Mode(IntEnum):
    BOUND = 0
    ADAPTIVE = 1
    SEARCH = 2
    EXACT = 3

class UnitUpdate(Update):
    def __init__(
        self, problem: Problem, f: Coordinates, mode: Mode, hessian: Hessian | None = None
    ) -> None: ...
