from ..._typing import Array

def add_errors(
    forms: Array,
    predictions: Array,
    y: Array,
    weights: Array | None,
    shared: float,
    highest: float,
    sums: Array,
) -> Array: ...
