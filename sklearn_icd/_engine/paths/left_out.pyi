from ..._typing import Array

def bidiagonal_forms(rows: Array, below: Array, gains: Array) -> Array: ...
def inflate_errors(predictions: Array, targets: Array, leverages: Array) -> None: ...
def add_errors(
    forms: Array,
    firsts: Array,
    lasts: Array,
    y: Array,
    weights: Array | None,
    shared: float,
    highest: Array,
    sums: Array,
) -> Array: ...
