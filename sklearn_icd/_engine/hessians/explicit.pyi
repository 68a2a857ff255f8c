from ..._typing import Array, MatrixLike
from ..matrices.lines import Lines
from .base import Hessian
from .coordinates import Coordinates

class ExplicitHessian(Hessian):
    fits_in_memory: bool
    must_be_semidefinite: bool
    lines: Lines
    def __init__(
        self, array: MatrixLike | Lines, diagonal: Array | None = None, ids: Array | None = None
    ) -> None: ...
    def unit_coordinates(self, diagonal: Array) -> Coordinates: ...
