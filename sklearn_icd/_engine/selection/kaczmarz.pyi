from numpy.random import Generator

from ..._typing import Array
from ..hessians.coordinates import Coordinates
from ..problem import Problem
from .base import Selector

class Disturbed(Selector):
    def __init__(
        self, problem: Problem, f: Coordinates, generator: Generator, weights: Array
    ) -> None: ...

class Estimated(Selector):
    def __init__(
        self, problem: Problem, f: Coordinates, generator: Generator, factor: Array, weights: Array
    ) -> None: ...
