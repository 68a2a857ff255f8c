from ..._typing import Array
from ..losses import Loss, Point
from ..matrices import Matrix
from .base import Datafit
from .design import Design

class ScoresState(Datafit):
    matrix: Matrix
    loss: Loss
    linear: Array | None
    raw: Array
    b: Array
    point: Point
    resolvable: bool
    def __init__(
        self,
        design: Design,
        loss: Loss,
        linear: Array | None = None,
        first_gradient: Array | None = None,
    ) -> None: ...
    def pull_back(self, derivative: Array) -> Array: ...
