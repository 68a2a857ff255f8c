from collections.abc import Callable

from ..problem import Problem
from .base import Certifier

class DualCertifier(Certifier): ...

class WatchedCertifier(DualCertifier):
    def __init__(
        self,
        problem: Problem,
        tol: float,
        gives_up: Callable[[float, float, float, int], bool] | None = None,
    ) -> None: ...

class KernelCertifier(DualCertifier): ...
class HardMarginCertifier(KernelCertifier): ...
