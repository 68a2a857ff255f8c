"""Label spreading, whose labels are soft constraints.

References
----------
D. Zhou, O. Bousquet, T. Lal, J. Weston and B. Scholkopf, "Learning with local and global
consistency", NIPS, 2003.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._engine.base.status import Status
from ..._engine.certificates.harmonic import SMALLEST_SCORE, SpreadingCertifier
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Reformulation, Run
from ..._engine.problem import Problem, Subset
from ..._typing import Array
from .graph import HEAVIEST, LIGHTEST, Graph
from .systems import LONGEST_WALK, graph_problem, solve_by_elimination

#: Up to this alpha, scores fall so fast with the distance from the labels that sweeps outwards
#: keep the smallest accurate.
_FAST_DECAY = 0.5


class Spreading:
    """The variables are the scores over the roots of the degrees and over `unit`.

    That puts them near 1 at the labels. `known` has a row of probabilities for each labelled node,
    and `start` a row of scores for each node.
    """

    def __init__(
        self, graph: Graph, labelled: Array, known: Array, alpha: float, start: Array
    ) -> None:
        self.graph, self.labelled, self.known, self.alpha = graph, labelled, known, alpha
        self.shape, forest = start.shape, graph.reach(labelled, 0.0)
        #: Those that a label reaches, nearest first.
        self.nodes = graph.connected(labelled, forest)
        degrees = np.where(graph.degrees > 0, graph.degrees, graph.degrees.max() or 1.0)
        self.degrees = degrees[self.nodes]
        self.underflows = len(self.nodes) > len(forest.nodes) or self.degrees.min() <= LIGHTEST
        self.roots = np.sqrt(self.degrees)[:, None]
        self.unit = 1 / max(self.roots[: len(labelled)].max(), LIGHTEST**0.5)
        self.x = start[self.nodes] / self.roots / self.unit
        #: A multiple of x that elimination has found, in which nothing underflows.
        self.exact: Array | None = None

    def shares(self) -> Array:
        """For each node, a multiple of its probabilities as they stand."""
        return self._of_all_nodes(self._reliable() if self.exact is None else self.exact)

    def scores(self) -> Array:
        x = self._reliable() if self.exact is None else self.x
        return self._of_all_nodes(x * self.roots * self.unit)

    def _reliable(self) -> Array:
        return self.x * (np.einsum("ik->i", self.x) >= SMALLEST_SCORE)[:, None]

    def _of_all_nodes(self, rows: Array) -> Array:
        result = np.zeros(self.shape)
        result[self.nodes] = rows
        return result

    def solve(self, run: Run) -> None:
        certifier = partial(SpreadingCertifier, alpha=self.alpha)

        def eliminate() -> Outcome:
            return solve_by_elimination(
                run, self._problem(), self._eliminate, lambda: run.solve(self._problem(), certifier)
            )

        if self.underflows:
            eliminate()
            return
        otherwise = Reformulation("block descent has failed", (Status.INACCURATE,), eliminate)
        run.solve(self._problem(), certifier, review=self._blame_weak_edges, otherwise=otherwise)

    def _problem(self) -> Problem:
        alpha, n_labelled = self.alpha, len(self.labelled)
        rhs = np.zeros(self.x.shape)
        rhs[:n_labelled] = (1 - alpha) * self.roots[:n_labelled] * self.known / self.unit
        constant = 0.5 * (1 - alpha) * self.known.sum(axis=0) / self.unit**2
        hessian = self.graph.system(self.nodes, alpha, np.maximum(self.degrees, LIGHTEST))
        problem = graph_problem(
            hessian, rhs, self.x, constant, 0, Subset(self.nodes, self.shape[0])
        )
        problem.scale = self.unit**2
        if alpha <= _FAST_DECAY and self.graph.matrix.sparse:
            problem.preferred = {"selection": "cyclic", "block_size": 1}
        return problem

    def _blame_weak_edges(self, outcome: Outcome) -> None:
        """A stall or an underflow calls for elimination, if some node is only weakly linked."""
        has_underflowed = outcome.converged and np.einsum("ik->i", self.x).min() < SMALLEST_SCORE
        if has_underflowed or outcome.status == Status.STALLED:
            firmly_linked = self.graph.reach(self.labelled, 1 / LONGEST_WALK).nodes
            if len(firmly_linked) < len(self.nodes):
                outcome.status = Status.INACCURATE

    def _eliminate(self) -> bool:
        self.exact = self.graph.diffused(self.nodes, self.known, self.alpha)
        if self.exact is not None:
            lightest = self.roots[: len(self.labelled)].min()
            self.x[:] = self.exact / HEAVIEST * ((1 - self.alpha) / self.unit / lightest)
        return self.exact is not None
