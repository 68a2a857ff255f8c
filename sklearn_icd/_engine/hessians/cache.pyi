from ..._typing import Array
from ..linear.inverse import Inverse
from .base import Hessian

class Derived:
    known: bool
    def within(self, ridge: Array) -> Inverse | None: ...

class HessianCache:
    inverse: Derived
    preconditioner: Derived
    refinements: int
    sample_has_full_rank: bool | None
    weak_part: Hessian | None
