from ..._typing import Array

class PointwiseLoss:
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

class Squared(PointwiseLoss): ...
class Logistic(PointwiseLoss): ...
class SquaredHinge(PointwiseLoss): ...
