"""Minimise a model with a linear solver."""

from __future__ import annotations

from ..._typing import Array
from .descent import CoordinateDescent
from .model import LinearSolver, Model, System, Tolerance


class NewtonSolver:
    """One linear solve if the model is smooth; else one on the face that each sweep finds."""

    def __init__(self, linear: LinearSolver) -> None:
        self.linear = linear
        self.on_faces = CoordinateDescent(linear)

    def __call__(self, model: Model, tolerance: Tolerance) -> tuple[Array, int]:
        if not model.penalty.smooth:
            return self.on_faces(model, tolerance)
        n_targets, ridge = model.n_targets, model.penalty.ridge
        system = System(model.hessian, ridge[::n_targets], model.majorises, model.history)
        rhs = -(model.gradient + ridge * model.x).reshape(-1, n_targets)
        t, iterations = self.linear(system, rhs, tolerance)
        point = model.x.reshape(-1, n_targets) + t
        inverse = model.hessian.memo.get("inverse")
        if inverse is not None and inverse.knows_null and ridge.all() and system.known("inverse"):
            point = inverse.shortest(point)  # the part of the step that only the ridge asks for
        return point.ravel(), iterations
