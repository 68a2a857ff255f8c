"""A linear system on a graph as the engine's problem, and its solution by elimination."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._engine.base.log import Method
from ..._engine.base.status import Status
from ..._engine.certificates.harmonic import EliminatedCertifier
from ..._engine.datafits import Quadratic
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Reformulation, Run
from ..._engine.hessians.explicit import ExplicitHessian
from ..._engine.penalties import Separable
from ..._engine.problem import Problem, Subset
from ..._engine.stages.base import DirectSolve
from ..._typing import Array

#: Residuals bound the error only while random walks reach a label in fewer steps than this.
LONGEST_WALK = 1e8
_WEAK_EDGES = (
    "Some nodes are linked to the labels only by edges far lighter than their others, and "
)
_TOO_LARGE = (
    "the graph is too large to be solved by elimination. Lower gamma, or even out the weights."
)
_NO_FALLBACK = "only elimination can solve for those. Set fallback=True, or lower gamma."

#: A sparse graph with more nodes is solved by iterations; by plain ones unless a node lies more
#: edges than this from every label.
_LARGEST_FACTORED, _SHALLOW = 500, 6
#: The entries in the row of a link of a chain, and the share of such rows, or shorter ones, from
#: which eliminating nodes is better than merging them.
_CHAIN_ENTRIES, _MANY_CHAINS = 3, 0.3


def _preconditioner(hessian: ExplicitHessian, depth: int) -> str:
    """Plain iterations carry a label one edge further each; the other kinds carry it everywhere."""
    if depth <= _SHALLOW:
        return "jacobi"
    in_chains = np.mean(hessian.lines.sizes() <= _CHAIN_ENTRIES)
    return "approximate-cholesky" if in_chains > _MANY_CHAINS else "multilevel"


def graph_problem(
    hessian: ExplicitHessian,
    rhs: Array,
    x: Array,
    constant: Array | float,
    depth: int,
    subset: Subset | None,
) -> Problem:
    """x'Hx / 2 - rhs.x + constant, with the method that suits the graph."""
    preferred: dict[str, str | float | None] = {}
    if hessian.is_sparse and hessian.size > _LARGEST_FACTORED:
        preferred = {"inner_solver": "cg", "preconditioner": _preconditioner(hessian, depth)}
    penalty = Separable(rhs.size, width=rhs.shape[1])
    return Problem(
        Quadratic(hessian, -rhs, constant),
        penalty,
        x.reshape(-1),
        preferred=preferred,
        subset=subset,
    )


def solve_by_elimination(
    run: Run, problem: Problem, eliminate: Callable[[], bool], approximate: Callable[[], Outcome]
) -> Outcome:
    """`eliminate` writes the solution. Without the memory for that, or without `fallback`,
    `approximate` is all that is left."""

    def fail() -> Outcome:
        outcome = approximate()
        advice = _TOO_LARGE if run.settings.fallback else _NO_FALLBACK
        outcome.fail(Status.INACCURATE, _WEAK_EDGES + advice)
        return outcome

    if not run.settings.fallback:
        return fail()
    reason = "some edges are so weak that no residual bounds the error"
    direct = DirectSolve(method=Method.ELIMINATION, reason=reason, solve=eliminate)
    otherwise = Reformulation("elimination lacks memory", (Status.OUT_OF_MEMORY,), fail)
    problem.preferred = {"inner_solver": "cholesky"}
    return run.solve(problem, EliminatedCertifier, direct=direct, otherwise=otherwise)
