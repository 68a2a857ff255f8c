"""Average consensus by block gossip."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arguments import check_number, check_option
from .._engine.inner.random_steps import RandomSteps
from .._engine.loop.assemble import Parts, loop_parts
from .._engine.loop.selectors import block_selector
from .._engine.loop.settings import LoopSettings
from .._engine.planning.resolve import units_in_block
from .._engine.problem import Problem
from .._engine.updates.block import Block
from .._engine.updates.rules import NewtonUpdate
from .._engine.updates.steps import StepRule
from .._typing import Array, Auto, DataLike, Seed
from ._checks import check_operator, check_vector
from ._docs import documented
from ._result import Result
from ._system import Projection, Stopping, step_settings

#: Products with the block's matrix, each an exchange along its edges, in one inner iteration.
_EXCHANGES = {"cholesky": 1, "cg": 1, "minres": 1, "lsqr": 2, "lsmr": 2, "kaczmarz": 1, "cd": 1}


@documented
def average_consensus(
    graph: DataLike,
    values: ArrayLike,
    *,
    block_size: int | float = 0.25,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Array], object] | None = None,
    check_every: int | Auto | None = "auto",
    inner_solver: str = "cg",
    inner_max_iter: int | None = 5,
    inner_alpha: float | None = None,
    inner_beta: float = 0.0,
    inner_error: str = "auto",
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Result:
    """Bring every node to the mean of its connected component, by talking to neighbours only.

    A step draws some edges and moves the nodes towards the means over the subgraph that they
    form: it is block Kaczmarz on "the two ends of each edge are equal". Every step, exact or
    not, keeps the mean.

    Each inner iteration sends two messages along each edge of the block ("lsqr" and "lsmr":
    four). An exact step is counted like one iteration, as if values were summed up a tree and
    handed back down. The scalars of the Krylov methods are not counted.

    ``inner_solver="pairwise"`` is Loizou and Richtárik's inexact block gossip. Each of its
    `inner_max_iter` iterations averages the two ends of one random edge of the block, which takes
    two messages.

    Parameters
    ----------
    graph : array-like or sparse matrix of shape (n, n)
        An entry off the diagonal, on either side, that is not zero is an edge. `dual` follows
        the edges (i, j), i < j, in sorted order.
    values : array-like of shape (n,)
        The nodes' values.
    block_size : int or float, default=0.25
        The number of edges in a step, or their fraction of all.
    {stopping}
    {inner}

    Returns
    -------
    Result
        With `n_messages`.
    """
    graph = abs(sparse.csr_array(check_operator(graph, "graph")))
    if graph.shape[0] != graph.shape[1]:
        raise ValueError(f"graph must be a square adjacency matrix; got shape {graph.shape}.")
    check_number("block_size", block_size, above=True)
    check_option("inner_solver", inner_solver, (*_EXCHANGES, "pairwise"))
    pairwise = inner_solver == "pairwise"
    if pairwise and (inner_max_iter is None or inner_alpha or inner_beta):
        raise ValueError(
            'inner_solver="pairwise" makes a fixed number of exchanges: set inner_max_iter, and '
            "neither inner_alpha nor inner_beta."
        )
    values = check_vector("values", values, graph.shape[0])
    ends = np.column_stack(sparse.triu(graph + graph.T, 1, format="csr").sorted_indices().nonzero())
    edges = max(1, len(ends))  # a graph without edges is one empty row
    pointers = np.minimum(2 * np.arange(edges + 1), ends.size)
    entries = np.tile([1.0, -1.0], len(ends)), ends.ravel(), pointers
    system = Projection(
        sparse.csr_array(entries, shape=(edges, len(values))), np.zeros(edges), values
    )
    system.advice = "Raise maxiter, block_size or rtol."
    inner = "cd" if pairwise else inner_solver, inner_max_iter, inner_alpha, inner_beta, inner_error
    settings = step_settings(
        *inner,
        block_size=block_size,
        check_every=check_every,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    stopping = Stopping(rtol, atol, maxiter, callback)
    result = system.solve(settings, stopping, _pairwise_parts if pairwise else loop_parts)
    size = units_in_block(block_size, edges)
    each = 2 if pairwise or size == 1 else 2 * size * _EXCHANGES[inner_solver]
    result.history["messages"] = each * result.history["inner_iterations"]
    result.n_messages, result.dual = int(result.history["messages"][-1]), result.dual[: len(ends)]
    return result


def _pairwise_parts(problem: Problem, settings: LoopSettings) -> Parts:
    selector = block_selector(problem, settings)
    block = Block(problem, selector.reach, selector.n_fixed)
    exchanges = RandomSteps(block, np.random.default_rng(settings.random_state).spawn(1)[0])
    return Parts(selector, NewtonUpdate(block, StepRule.LIPSCHITZ, 1.0, exchanges))
