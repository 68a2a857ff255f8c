"""The harmonic solution: label propagation with the labelled nodes held.

References
----------
X. Zhu, Z. Ghahramani and J. Lafferty, "Semi-supervised learning using Gaussian fields and harmonic
functions", ICML, 2003.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._engine.certificates.harmonic import FlowCertifier, ResidualShare, WalkCertifier
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Run
from ..._engine.hessians.explicit import ExplicitHessian
from ..._engine.problem import Problem, Subset
from ..._engine.stages.base import MakeCertifier
from ..._typing import Array
from .graph import Graph
from .systems import LONGEST_WALK, graph_problem, solve_by_elimination

#: The epochs that finding the lengths of the random walks may take.
_WALK_EPOCHS = 10
#: A bound on the error is used if `tol` is this many times its own rounding error.
_CLEAR_OF_ROUNDING = 30


class HarmonicSolution:
    """The variables are the unlabelled `nodes` that a label reaches, for all classes but the last.

    `known` has a row of probabilities for each labelled node, and `start` one for each node.
    """

    def __init__(self, graph: Graph, labelled: Array, known: Array, start: Array) -> None:
        self.graph, self.labelled, self.known, self.shape = graph, labelled, known, start.shape
        self.forest = graph.reach(labelled, 1 / LONGEST_WALK)
        self.nodes = np.sort(graph.connected(labelled, self.forest)[len(labelled) :])
        self.x = start[self.nodes, :-1].copy()

    def scores(self) -> Array:
        """Each node's probabilities as they stand; zeros where no label reaches."""
        scores = np.zeros(self.shape)
        scores[self.labelled], scores[self.nodes, :-1] = self.known, self.x
        scores[self.nodes, -1] = 1 - np.einsum("ik->i", self.x)
        return scores

    def solve(self, run: Run) -> None:
        if not self.x.size:
            run.nothing_to_solve()
            return
        hessian = self._hessian()
        problem = self._problem(hessian)
        if (certifier := self._residual_certifier(run, hessian)) is not None:
            run.solve(problem, certifier)
        else:
            solve_by_elimination(run, problem, self._eliminate, partial(self._solve_firm_part, run))

    def _hessian(self) -> ExplicitHessian:
        return self.graph.system(self.nodes, 1.0, self.graph.degrees[self.nodes])

    def _problem(self, hessian: ExplicitHessian) -> Problem:
        """Any other nodes are held at uniform probabilities."""
        graph, nodes, (count, n_classes) = self.graph, self.nodes, self.shape
        held = np.full((count, n_classes - 1), 1 / n_classes)
        held[self.labelled], held[nodes] = self.known[:, :-1], 0
        sources, degrees = graph.matrix.dot(held), graph.matrix.dot(np.ones(count))
        constant = 0.5 * np.einsum("ik,ik->k", held, degrees[:, None] * held - sources)
        depth, subset = self.forest.depth, Subset(nodes, count)
        return graph_problem(hessian, sources[nodes], self.x, constant, depth, subset)

    def _residual_certifier(self, run: Run, hessian: ExplicitHessian) -> MakeCertifier | None:
        """One that bounds the error by the residual, if rounding leaves that possible."""
        forest = self.forest
        if len(forest.nodes) < len(self.labelled) + len(self.nodes):
            return None
        if _CLEAR_OF_ROUNDING * forest.rounding(self.graph.degrees) < run.settings.tol:
            return partial(FlowCertifier, forest=forest, nodes=self.nodes)
        # Twice a rough solution bounds the expected length of a walk from each node to a label.
        rough = np.zeros((hessian.size, 1))
        problem = graph_problem(
            hessian, hessian.diagonal[:, None].copy(), rough, 0.0, forest.depth, None
        )
        purpose = "the lengths of random walks"
        outcome = run.solve_auxiliary(
            purpose, problem, ResidualShare, tol=0.5, max_iter=_WALK_EPOCHS
        )
        if not outcome.converged or 2 * rough.max() > LONGEST_WALK:
            return None
        return partial(WalkCertifier, walks=2 * rough[:, 0])

    def _eliminate(self) -> bool:
        exact = self.graph.harmonic(self.nodes, self.labelled, self.known)
        if exact is not None:
            self.x[:] = exact[:, :-1]
        return exact is not None

    def _solve_firm_part(self, run: Run) -> Outcome:
        """The nodes that no weak edge separates from the labels."""
        self.nodes = np.sort(self.forest.nodes[len(self.labelled) :])
        self.x = np.zeros((len(self.nodes), self.shape[1] - 1))
        if not len(self.nodes):
            return run.nothing_to_solve()
        certifier = partial(FlowCertifier, forest=self.forest, nodes=self.nodes)
        return run.solve(self._problem(self._hessian()), certifier)
