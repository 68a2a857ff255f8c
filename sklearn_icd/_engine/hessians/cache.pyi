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
    weak_part: Hessian | None
