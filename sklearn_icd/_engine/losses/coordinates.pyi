from ..._typing import Array
from ..hessians.coordinates import Coordinates
from ..matrices.lines import Lines
from .scalar import Scalar

class LossCoordinates(Coordinates):
    def __init__(
        self,
        scalar: Scalar,
        y: Array,
        weights: Array,
        z: Array,
        columns: Lines,
        rows: Lines | None,
        means: Array,
        linear: Array,
        diagonal: Array,
        gradient: Array,
    ) -> None: ...
