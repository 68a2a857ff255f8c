from ..._typing import Array
from .lines import Lines

def dense_gram(
    lines: Lines,
    by_rows: bool,
    rows: tuple[Array, Array, Array],
    columns: tuple[Array, Array, Array],
    old: int,
    single: bool,
) -> Array: ...
def sparse_gram(columns: Lines, rows: Lines, weights: Array) -> Array: ...
def submatrix(source: Array, rows: Array, columns: Array) -> Array: ...
def narrow_gram(rows: Lines, weights: Array) -> Array: ...
