from ..._typing import Array

class PairBatch:
    def __init__(
        self,
        gram: Array,
        samples: Array,
        starts: Array,
        stops: Array,
        costs: Array,
        duals: Array,
        folds: Array | None,
    ) -> None: ...
    def solve(
        self,
        chosen: Array,
        firsts: Array,
        seconds: Array,
        tol: float,
        fold_tol: float,
        facts: Array,
    ) -> None: ...
