from ..._typing import Array
from .base import Hessian

class Submatrix(Hessian):
    @staticmethod
    def of(whole: Hessian, positions: Array) -> Submatrix: ...
