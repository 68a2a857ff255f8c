from ..._typing import Array
from ..hessians.coordinates import Coordinates
from ..matrices.lines import Lines
from .rowwise import RowLoss

class LossCoordinates(Coordinates):
    def __init__(
        self,
        loss: RowLoss,
        raw: Array,
        intercept: Array,
        columns: Lines,
        rows: Lines | None,
        means: Array,
        linear: Array,
        diagonal: Array,
    ) -> None: ...
