from ..._typing import Array
from ..matrices.lines import Lines

def project_on_rows(
    rows: Lines, order: Array, inverse_squares: Array, rhs: Array, t: Array
) -> None: ...
