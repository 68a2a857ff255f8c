"""The selection rules that only Kaczmarz's method has."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy import sparse

from .._engine.base.numerics import reciprocal
from .._engine.datafits import Composite
from .._engine.hessians.explicit import ExplicitHessian
from .._engine.loop.assemble import Parts, block_update, has_unit_formulas, unit_update
from .._engine.loop.selectors import block_selector, unit_selector
from .._engine.loop.settings import LoopSettings
from .._engine.problem import Problem
from .._engine.selection.base import Alternating
from .._engine.selection.kaczmarz import Disturbed, Estimated

#: Each rule, and the engine's rule that it is planned and seeded like.
OWN_RULES = {
    "hybrid": "gs-s",
    "approximate": "random",
    "adaptive": "random",
    "adaptive-lipschitz": "lipschitz",
}


def own_rule(name: str, problem: Problem, settings: LoopSettings) -> Parts:
    """The parts for one of `OWN_RULES`."""
    if name == "hybrid":
        return _hybrid(problem, settings)
    if settings.block_size != 1:
        raise ValueError(
            f'selection="{name}" does not go with block_size={settings.block_size}: it picks '
            'single rows. Use block_size=1, or selection="max-distance" or "random".'
        )
    return (_approximate if name == "approximate" else _adaptive)(problem, settings)


def _hybrid(problem: Problem, settings: LoopSettings) -> Parts:
    turns = settings, settings._replace(selection="gsd")
    if has_unit_formulas(problem, settings):
        f = problem.datafit.unit_coordinates(True, False)
        selector = Alternating(problem, *(unit_selector(problem, turn, f) for turn in turns))
        return Parts(selector, unit_update(problem, settings, f))
    selector = Alternating(problem, *(block_selector(problem, turn) for turn in turns))
    return Parts(selector, block_update(problem, settings, selector))


def _adaptive(problem: Problem, settings: LoopSettings) -> Parts:
    """The orthogonality graph is the pattern of A A'."""
    graph = sparse.csr_array(problem.datafit.bound_hessian().sparse())
    graph.eliminate_zeros()
    norms = problem.datafit.diagonal
    f = ExplicitHessian(graph).unit_coordinates(norms)
    weights = norms if settings.selection == "lipschitz" else 1.0 * (norms > 0)
    selector = Disturbed(problem, f, np.random.default_rng(settings.random_state), weights)
    return Parts(selector, unit_update(problem, settings, f))


def _approximate(problem: Problem, settings: LoopSettings) -> Parts:
    datafit, generator = (
        cast(Composite, problem.datafit),
        np.random.default_rng(settings.random_state),
    )
    n, m = datafit.matrix.shape
    rank = int(4 * np.log(m + 1)) + 4
    projected = datafit.matrix.rdot(generator.standard_normal((n, rank)) / np.sqrt(rank))
    f = datafit.unit_coordinates(False, False)
    selector = Estimated(problem, f, generator, projected, np.sqrt(reciprocal(datafit.diagonal)))
    return Parts(selector, unit_update(problem, settings, f))
