from ...._typing import Array
from ...matrices.lines import Lines

def factorize(
    matrix: Lines, drop_tol: float, shift: float, most: int
) -> tuple[Lines, Array] | None: ...
def solve(below: Lines, diagonal: Array, v: Array) -> None: ...
