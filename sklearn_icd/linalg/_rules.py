"""The selection rules that only Kaczmarz's method has."""

from __future__ import annotations

from abc import abstractmethod
from itertools import cycle

import numpy as np
from scipy import sparse

from .._engine.certificates.gap import Certificate
from .._engine.core.loop import Blocks, Stepper
from .._engine.core.problem import Problem
from .._engine.datafits import Composite
from .._engine.hessians.coordinates import Coordinates
from .._engine.hessians.explicit import ExplicitHessian
from .._engine.numerics import reciprocal
from .._engine.penalties.base import Score
from .._engine.planning.assemble import CompiledBlocks
from .._engine.planning.settings import Settings
from .._engine.selection import VariableGreedy
from .._engine.selection.heap import SumTree

#: Each rule, and the engine's rule that it is planned and seeded like.
OWN_RULES = {
    "hybrid": "gs-s",
    "approximate": "random",
    "adaptive": "random",
    "adaptive-lipschitz": "lipschitz",
}


def own_rule(name: str, problem: Problem, plan: Settings) -> Stepper:
    """The steps of one of `OWN_RULES`."""
    if name == "hybrid":
        return (_Hybrid if CompiledBlocks.suits(problem, plan) else _HybridBlocks)(problem, plan)
    if plan.block_size > 1:
        raise ValueError(
            f'selection="{name}" does not go with block_size={plan.block_size}: it picks single '
            'rows. Use block_size=1, or selection="max-distance" or "random".'
        )
    return (_Approximate if name == "approximate" else _Adaptive)(problem, plan)


class _HybridBlocks(Blocks):
    def __init__(self, problem: Problem, plan: Settings) -> None:
        super().__init__(problem, plan)
        self.turns = cycle([self.selector, VariableGreedy(problem, "gsd", plan.block_size, None)])

    def run(self, count: int, certificate: Certificate) -> int:
        tolerance = self.tolerance(certificate)
        return sum(self.update(next(self.turns).select(None), tolerance) for _ in range(count))


class _Hybrid(CompiledBlocks):
    def __init__(self, problem: Problem, plan: Settings) -> None:
        super().__init__(problem, plan)
        self.kinds = np.array([Score.SLOPE, Score.DECREASE], np.intc)
        self.curvatures = np.array([self.curvatures[0], problem.datafit.diagonal])

    def advance(self, count: int) -> None:
        super().advance(count)
        if count % 2:
            self.kinds, self.curvatures = self.kinds[::-1].copy(), self.curvatures[::-1].copy()


class _Random(CompiledBlocks):
    def __init__(self, problem: Problem, plan: Settings) -> None:
        super().__init__(problem, plan)
        assert isinstance(problem.datafit, Composite)
        self.datafit, self.generator = problem.datafit, np.random.default_rng(plan.random_state)

    def advance(self, count: int) -> None:
        for start in range(0, count, 2**16):
            self.steps(self.generator.random(min(2**16, count - start)))

    @abstractmethod
    def steps(self, uniforms: np.ndarray) -> None:
        """Make a step for each of these random numbers."""


class _Adaptive(_Random):
    """Greed 3.8. The orthogonality graph is the pattern of A A'."""

    def __init__(self, problem: Problem, plan: Settings) -> None:
        super().__init__(problem, plan)
        graph = sparse.csr_array(self.datafit.design.hessian.sparse())
        graph.eliminate_zeros()
        self.graph, norms = ExplicitHessian(graph), self.datafit.diagonal
        self.tree = SumTree(norms if plan.selection == "lipschitz" else 1.0 * (norms > 0))

    def coordinates(self) -> Coordinates:
        return self.graph.coordinates(self.datafit.gradient())

    def steps(self, uniforms: np.ndarray) -> None:
        self.updates.run_adaptive(self.tree, uniforms)


class _Approximate(_Random):
    """After Eldar and Needell. Only the change of x since the last check is projected, so the
    estimates get better as the steps get shorter."""

    def __init__(self, problem: Problem, plan: Settings) -> None:
        super().__init__(problem, plan)
        n, m = self.datafit.matrix.shape
        size = int(4 * np.log(m + 1)) + 4
        sketch = self.generator.standard_normal((n, size)) / np.sqrt(size)
        self.projected = self.datafit.matrix.rdot(sketch)
        self.weights = np.sqrt(reciprocal(self.datafit.diagonal))

    def advance(self, count: int) -> None:
        self.estimates = self.datafit.gradient().copy()
        super().advance(count)

    def steps(self, uniforms: np.ndarray) -> None:
        self.updates.run_estimated(self.projected, self.weights, self.estimates, uniforms)
