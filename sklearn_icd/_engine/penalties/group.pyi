from ..._typing import Array
from .base import Penalty

class Group(Penalty):
    strengths: Array
    l1: float
    l2: float
    def __init__(
        self,
        starts: Array,
        members: Array,
        strengths: Array,
        l1: float = 0,
        l2: float = 0,
        width: int = 1,
    ) -> None: ...
