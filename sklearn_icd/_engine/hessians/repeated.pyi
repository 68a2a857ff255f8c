from .base import Hessian

class RepeatedHessian(Hessian):
    @staticmethod
    def of(inner: Hessian, repeats: int) -> RepeatedHessian: ...
