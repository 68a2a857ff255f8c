from ..._typing import Array
from .many_pairs import GroupKernel

class PairBatch:
    def __init__(
        self,
        samples: Array,
        starts: Array,
        stops: Array,
        costs: Array,
        duals: Array,
        folds: Array | None,
    ) -> None: ...
    def solve(
        self,
        kernel: GroupKernel,
        chosen: Array,
        firsts: Array,
        seconds: Array,
        tol: float,
        fold_tol: float,
        facts: Array,
    ) -> None: ...
