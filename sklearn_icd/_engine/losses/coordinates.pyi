from ..._typing import Array
from ..hessians.coordinates import Coordinates
from ..matrices.lines import Lines
from .pointwise import PointwiseLoss

class LossCoordinates(Coordinates):
    def __init__(
        self,
        pointwise: PointwiseLoss,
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
