from ..._typing import Array

class Scalar:
    bound: float
    quadratic: bool
    def evaluate(
        self, z: Array, b: Array, y: Array, weights: Array | None, fit_intercept: bool
    ) -> tuple[Array, Array, Array | None]: ...
    def total(
        self,
        z: Array,
        b: Array,
        y: Array,
        weights: Array | None,
        v: Array,
        factor: float,
        gaps: bool,
    ) -> float: ...

class Squared(Scalar): ...
class Logistic(Scalar): ...
class SquaredHinge(Scalar): ...
