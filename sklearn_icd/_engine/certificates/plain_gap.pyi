from ..problem import Problem
from .base import Certifier

class PlainGap(Certifier):
    has_gap: bool
    def __init__(
        self,
        problem: Problem,
        tol: float,
        has_gap: bool,
        unpenalised: bool,
        needs_review: bool,
        ending_gap: float,
    ) -> None: ...
