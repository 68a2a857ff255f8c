from .base import Part, Reach
from .state import ScoresState

class ColumnsPart(Part):
    def __init__(self, state: ScoresState, reach: Reach) -> None: ...
