from enum import IntEnum

from ..._typing import Array
from ..hessians.coordinates import Coordinates
from ..penalties import Penalty
from ..selection.heap import SumTree

class Mode(IntEnum):
    BOUND = 0
    ADAPTIVE = 1
    SEARCH = 2
    EXACT = 3

class SingleUpdates:
    iterations: int
    def __init__(self, penalty: Penalty, x: Array, mode: Mode, relaxation: float) -> None: ...
    def begin(self, f: Coordinates) -> None: ...
    def run(self, units: Array) -> None: ...
    def run_greedy(self, count: int, kinds: Array, h: Array) -> None: ...
    def run_adaptive(self, tree: SumTree, uniforms: Array) -> None: ...
    def run_estimated(
        self, factor: Array, weights: Array, estimates: Array, uniforms: Array
    ) -> None: ...
