"""Proximal gradient steps with Barzilai and Borwein's step lengths, kept monotone."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from .model import Model, Tolerance
from .stopping import BlockGap


class ProjectedGradient:
    """With `scaled`, each unit's step is divided by its curvature (Jacobi)."""

    def __init__(self, scaled: bool) -> None:
        self.scaled = scaled

    def __call__(self, model: Model, tolerance: Tolerance) -> tuple[Array, int]:
        if model.n_targets > 1:
            return model.by_column(self, tolerance)
        hessian, penalty, gap = model.hessian, model.penalty, BlockGap(model, tolerance)
        metric = penalty.per_variable(penalty.per_unit(hessian.diagonal, np.maximum))
        if not self.scaled:
            metric = np.full(hessian.size, metric.max())
        x, gradient, decrease, curvature = model.x, model.gradient, 0.0, 1.0
        count = 0
        while count < tolerance.max_iter:
            count += 1
            target = penalty.prox(x, gradient, curvature * metric)
            step = target - x
            image = hessian.dot(step[:, None])[:, 0]
            bend, slope = step @ image, step @ gradient + penalty.change(x, target)
            if not slope < 0:
                break
            # By convexity, slope * length + bend * length^2 / 2 bounds the change of V.
            length = 1.0 if bend <= -1.9 * slope else -slope / bend
            point = target if length == 1 else x + length * step
            decrease -= length * (step @ gradient + 0.5 * length * bend) + penalty.change(x, point)
            x, gradient = point, gradient + length * image
            curvature = max(bend / (step @ (metric * step) or 1.0), 1e-8)
            if gap.met(x, gradient, decrease):
                break
        return x, count
