"""Updates whose model holds the block's curvature matrix."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.block import Block
from ..hessians import GramHessian
from ..subproblem import Model, System, Tolerance
from .first_order import GradientUpdate
from .steps import Path, lipschitz
from .update import Update


class NewtonUpdate(Update):
    """The (proximal) Newton step, from the Hessian at the current point (Greed 5.3.6, 6.4.1)."""

    bound = False
    proposals = 0

    def model(self, block: Block) -> Model:
        datafit = self.problem.datafit
        return Model(
            hessian=block.part.hessian(self.bound),
            gradient=block.part.gradient(),
            penalty=block.penalty,
            x=self.problem.x[block.variables],
            depth=0.0 if block.penalty.smooth else datafit.depth(),
            majorises=self.bound or datafit.quadratic,
            history=block.history,
            shuffle=self.problem.dual,
        )

    def propose(self, block: Block, tolerance: Tolerance) -> tuple[Path, int]:
        model = self.model(block)
        self.proposals += 1
        direct = block.penalty.smooth and tolerance.alpha == 0  # `Cholesky` decides for itself
        if isinstance(model.hessian, GramHessian) and block.sole and not direct:
            # A float32 model slows convergence only where the data are ill-conditioned, and
            # that shows in the number of rounds.
            model.hessian.allow_single_precision(tolerance.alpha >= 1e-3 and self.proposals <= 30)
        point, iterations = self.solver(model, tolerance)
        return Path(self.problem, block, model.gradient, point), iterations


class MatrixUpdate(NewtonUpdate):
    """The same from a matrix that bounds the Hessian everywhere (ICD 4, Greed 5.13)."""

    bound = True


class ExactUpdate(NewtonUpdate):
    """The minimiser of F over the block (Greed 6.4.3): exact Newton steps until nothing is left."""

    def __call__(self, block: Block, tolerance: Tolerance) -> int:
        if self.problem.datafit.quadratic:
            return super().__call__(block, tolerance)
        total = 0
        for _ in range(100):
            path, iterations = self.propose(block, tolerance)
            total, length = total + iterations, self.step(path, block.history)
            finished = length == 0 or -path.trial(length)[0] <= 1e3 * tolerance.noise.sum()
            path.take(length)
            if finished:
                break
        return total


class TwoMetricUpdate(NewtonUpdate):
    """Newton on the free variables and a gradient step on the rest, projected (Greed 6.4.2).

    A variable is free if its own proximal step would leave it on the piece that it is on, or
    take it off a kink.
    """

    def propose(self, block: Block, tolerance: Tolerance) -> tuple[Path, int]:
        if block.penalty.smooth:
            return super().propose(block, tolerance)
        model = self.model(block)
        penalty, x, gradient, diagonal = (
            model.penalty,
            model.x.copy(),
            model.gradient,
            model.hessian.diagonal,
        )
        probe, ridge = penalty.prox(x, gradient, diagonal), penalty.ridge
        free, slope, lower, upper = penalty.face(probe)
        stays = (lower <= x[free]) & (x[free] <= upper)
        free, slope, lower, upper = free[stays], slope[stays], lower[stays], upper[stays]
        t, iterations = np.zeros((len(free), 1)), 1
        if len(free):
            slope = gradient[free] + slope + ridge[free] * (x - probe)[free]
            system = System(model.hessian.restrict(free), ridge[free], model.majorises)
            t, iterations = self.solver.linear(system, -slope[:, None], tolerance)

        def point(length: float) -> Array:
            moved = penalty.prox(x, gradient, diagonal / length)
            moved[free] = np.clip(x[free] + length * t[:, 0], lower, upper)
            return moved

        return Path(self.problem, block, gradient, point), iterations

    def __call__(self, block: Block, tolerance: Tolerance) -> int:
        path, iterations = self.propose(block, tolerance)
        length = self.step(path, block.history)
        path.take(length)
        if length < 0.1:
            # A singular block's Newton direction can be too long to be of any use.
            GradientUpdate(self.problem, lipschitz, None)(block, tolerance)
        return iterations
