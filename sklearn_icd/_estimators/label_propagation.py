"""LabelPropagation and LabelSpreading."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Self

import numpy as np
from sklearn import semi_supervised
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, column_or_1d
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_number, check_option, is_missing, is_named
from .._dask.partitions import Training
from .._engine.base.resources import require_memory, threads
from .._engine.certificates.harmonic import (
    SMALLEST_SCORE,
    EliminatedCertifier,
    FlowCertifier,
    Forest,
    ResidualShare,
    SpreadingCertifier,
    WalkCertifier,
)
from .._engine.datafits import Design, Quadratic
from .._engine.drivers.run import MakeCertifier, Outcome, Run
from .._engine.hessians.explicit import ExplicitHessian
from .._engine.matrices.formula import Kind
from .._engine.matrices.kernel import Formula
from .._engine.penalties import Separable
from .._engine.planning.settings import Settings
from .._engine.presolve.centring import minus_shift
from .._engine.problem import Problem
from .._fitting.base import Estimator
from .._fitting.docs import documented
from .._fitting.kinds import Classifier
from .._fitting.public import public
from .._problems.graphs.graph import HEAVIEST, LIGHTEST, Graph, check_non_negative
from .._problems.kernels import (
    KernelShapeError,
    check_affinities,
    check_samples,
    kernel_batches,
    restrict_blocks,
)
from .._typing import Array, Attributes, DataLike, KernelFunction, MatrixLike, Unchecked
from .._validation.inputs import check_length, require_target
from .._validation.labels import encode_labels

#: Residuals bound the error only while random walks reach a label in fewer steps than this.
_LONGEST_WALK = 1e8
#: The solves that finding their lengths may take.
_WALK_ROUNDS = 10
#: Affinities are multiplied by this, so that the weakest are normal numbers.
_BOOST = 2.0**100
_WEAK_EDGES = (
    "Some nodes are linked to the labels only by edges far lighter than their others, and the "
    "graph is too large to be solved by elimination. Lower gamma, or even out the weights."
)

#: A sparse graph with more nodes is solved by iterations; by plain ones unless a node lies more
#: edges than this from every label.
_LARGEST_FACTORED, _SHALLOW = 500, 6
#: The entries in the row of a link of a chain, and the share of such rows, or shorter ones, from
#: which eliminating nodes is better than merging them.
_CHAIN_ENTRIES, _MANY_CHAINS = 3, 0.3
#: The bytes of a batch of affinities.
_BATCH_BYTES = 2**27
#: A bound on the error is used if `tol` is this many times its own rounding error.
_CLEAR_OF_ROUNDING = 30


@dataclass(repr=False, eq=False)
class GraphModel(Classifier, Estimator):
    kernel: str | KernelFunction = "rbf"
    _: KW_ONLY
    gamma: float = 20
    n_neighbors: int = 7
    tol: float = 1e-6

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number("gamma", self.gamma)
        check_number("n_neighbors", self.n_neighbors, 1, integer=True)
        if not callable(self.kernel):
            check_option("kernel", self.kernel, ("rbf", "knn", "precomputed"), "a callable")

    @documented
    def fit(self, X: DataLike, y: DataLike, **params: Unchecked) -> Self:
        """Label the graph.

        Parameters
        ----------
        {kernel_X}
        y : array-like of shape (n_samples,)
            The class labels. -1, None and NaN mean that a sample has none.
        {params}

        {fitted_self}
        """
        return self._fit(X, y, None, params)

    def _check_training(self, X: Unchecked) -> MatrixLike:
        return check_samples(X, self)

    def _size(self, X: Training) -> float:
        return X.shape[0] ** 2 if is_named(self.kernel, "rbf") else super()._size(X)

    def _affinities(self, X: MatrixLike, training: MatrixLike) -> Iterator[MatrixLike]:
        """Those of X to the training samples, some rows at a time."""
        if is_named(self.kernel, "rbf"):
            yield from kernel_batches(
                X, training, Formula(Kind.SUBNORMAL_RBF, self.gamma), _BATCH_BYTES
            )
        elif is_named(self.kernel, "knn"):
            from sklearn.neighbors import NearestNeighbors

            search = NearestNeighbors(n_neighbors=self.n_neighbors, n_jobs=self.n_jobs)
            shift = Design(training, None, True).shift  # or the distances would cancel
            search.fit(minus_shift(training, shift))
            yield search.kneighbors_graph(minus_shift(X, shift)).sorted_indices()
        elif callable(self.kernel) and X is not training:
            yield _query_affinities(X, training, self)
        else:
            yield check_affinities(X, training, self, dense=False)

    def _solve(self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        labelled, labels = _split_labels(y, X.shape[0], self)
        classes, codes = encode_labels(labels, len(labelled), self, fewest=1)
        if is_named(self.kernel, "rbf"):
            require_memory(32.0 * X.shape[0] ** 2, 'kernel="rbf"', 'Use kernel="knn".')
        batches = list(self._affinities(X, X))
        graph = Graph(batches.pop() if len(batches) == 1 else np.vstack(batches))
        del batches
        precomputed = is_named(self.kernel, "precomputed")
        run.known |= {"classes_": classes, "X_": None if precomputed else X.copy()}
        dtype, given = X.dtype if X.ndim == 2 else np.float64, run.settings.blocks

        def attributes(scores: Array) -> Attributes:
            probabilities, unreached = _normalise(scores)
            return {
                "label_distributions_": probabilities.astype(dtype, copy=False),
                "transduction_": classes[probabilities.argmax(axis=1)],
                "unreached_": unreached,
            }

        self._state(run, graph, labelled, np.eye(len(classes))[codes], attributes)
        found = run.model_so_far()
        _warn_unreached(found["unreached_"], "nodes", "unreached_")
        return found | {"n_iter_": max(1, int(run.epochs[0]))} | run.with_blocks(given)

    def _state(
        self,
        run: Run,
        graph: Graph,
        labelled: Array,
        known: Array,
        attributes: Callable[[Array], Attributes],
    ) -> None:
        """Solve, after pointing `run.model_so_far` at `attributes` of the nodes' class scores."""
        raise NotImplementedError

    def _run(
        self, run: Run, problem: Problem, nodes: Array, count: int, certifier: MakeCertifier
    ) -> Outcome:
        settings = run.settings
        run.settings = restrict_blocks(settings, settings.blocks, nodes, count)
        if certifier is EliminatedCertifier:
            problem.preferred = {"inner_solver": "cholesky"}
        outcome, run.settings = run.solve(problem, None, certifier), settings
        return outcome

    def _query(self, X: MatrixLike) -> tuple[Array, Array]:
        check_is_fitted(self)
        X = self._check_query(X) if hasattr(self, "n_features_in_") else check_samples(X, self)
        known, scores = self.label_distributions_, []
        # The last column finds the queries whose neighbours are all unreached themselves.
        known = _BOOST * np.column_stack([known, ~self.unreached_]).astype(np.float64)
        with threads(self.n_jobs, X.shape[0] * len(known)):
            for affinities in self._affinities(X, self.X_):
                check_non_negative(affinities)
                scores.append(affinities @ known)
        joined = np.vstack(scores)
        probabilities, unreached = _normalise(joined[:, :-1] * (joined[:, -1:] > 0))
        return probabilities.astype(self.label_distributions_.dtype), unreached

    def predict_proba(self, X: DataLike) -> Array:
        """Return the mean of the training samples' probabilities, weighted by their affinity.

        For ``kernel="precomputed"``, X holds those affinities. A sample with none gets uniform
        probabilities and a warning.
        """
        probabilities, unreached = self._query(X)
        _warn_unreached(unreached, "samples", "is_unreached(X)")
        return probabilities

    def predict(self, X: DataLike) -> Array:
        """Return the most probable class."""
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]

    def is_unreached(self, X: MatrixLike) -> Array:
        """Return a mask of the samples that no label reaches."""
        return self._query(X)[1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = is_named(
            self.kernel, "precomputed"
        )
        return tags


def _query_affinities(X: MatrixLike, training: MatrixLike, owner: BaseEstimator) -> MatrixLike:
    """A callable gets the training samples first, as in scikit-learn.

    One that answers for its first argument alone gets the queries first.
    """
    try:
        return check_affinities(training, X, owner, dense=False).T
    except KernelShapeError:
        return check_affinities(X, training, owner, dense=False)


def _split_labels(y: Unchecked, n_samples: int, owner: BaseEstimator) -> tuple[Array, Array]:
    """The labelled samples and their labels."""
    require_target(y, owner)
    if isinstance(y, list | tuple) and any(isinstance(label, str) for label in y):
        y = np.array(y, dtype=object)  # or NumPy would turn the markers into words
    y = column_or_1d(np.asarray(y), warn=True)
    check_length("y", y, n_samples)
    if y.dtype.kind in "OUS":
        marked = np.array([is_missing(label) or label in (-1, "-1", b"-1") for label in y.tolist()])
    else:
        marked = (y == -1) | (y != y)
    if marked.all():
        raise ValueError("y holds no label at all: every sample is marked as unlabelled.")
    labels = y[~marked]
    if y.dtype == object and not any(isinstance(label, str) for label in labels):
        labels = np.array(labels.tolist())
    return np.flatnonzero(~marked), labels


def _normalise(scores: Array) -> tuple[Array, Array]:
    """Probabilities, which are uniform for the rows without a score; and a mask of those."""
    scores = np.maximum(scores, 0)
    sums = np.einsum("ik->i", scores)
    unreached = sums == 0
    scores[unreached], sums[unreached] = 1, scores.shape[1]
    scores /= sums[:, None]
    return scores, unreached


def _warn_unreached(unreached: Array, what: str, mask: str) -> None:
    if unreached.any():
        warnings.warn(
            f"No label reaches {np.count_nonzero(unreached)} of {len(unreached)} {what}, so their "
            f"probabilities are uniform and their class is arbitrary. {mask} marks them. A lower "
            "gamma, or more neighbours, connects more of the graph.",
            stacklevel=3,
        )


def _preconditioner(hessian: ExplicitHessian, depth: int) -> str:
    """Plain iterations carry a label one edge further each; the other kinds carry it everywhere."""
    if depth <= _SHALLOW:
        return "jacobi"
    in_chains = np.mean(hessian.lines.sizes() <= _CHAIN_ENTRIES)
    return "approximate-cholesky" if in_chains > _MANY_CHAINS else "multilevel"


def _graph_problem(
    hessian: ExplicitHessian, rhs: Array, x: Array, constant: Array | float, depth: int
) -> Problem:
    """x'Hx / 2 - rhs.x + constant, with the method that suits the graph."""
    preferred: dict[str, str | float | None] = {}
    if hessian.is_sparse and hessian.size > _LARGEST_FACTORED:
        preferred = {"inner_solver": "cg", "preconditioner": _preconditioner(hessian, depth)}
    penalty = Separable(rhs.size, width=rhs.shape[1])
    return Problem(Quadratic(hessian, -rhs, constant), penalty, x.reshape(-1), preferred=preferred)


def _walk_lengths(hessian: ExplicitHessian, depth: int) -> Array:
    """A bound on the expected length of a random walk from each node to a label."""
    walks = np.zeros((hessian.size, 1))
    problem = _graph_problem(hessian, hessian.diagonal[:, None].copy(), walks, 0.0, depth)
    outcome = Run(Settings(tol=0.5, max_iter=_WALK_ROUNDS)).solve(problem, None, ResidualShare)
    return 2 * walks[:, 0] if outcome.converged else np.full(hessian.size, 1e30)


@public
@dataclass(repr=False, eq=False)
class LabelPropagation(GraphModel, semi_supervised.LabelPropagation):
    """The harmonic solution.

    With the labelled nodes held, each class's probabilities minimise::

        sum_{i < j} W_ij (f_i - f_j)^2 / 2

    The solver's variables are the unlabelled nodes that a label reaches, for all classes but the
    last, which follows from the others. Here `tol` bounds the error of every probability.

    Parameters
    ----------
    {graph}
    {solver}

    Attributes
    ----------
    {labelled}
    {fitted}
    """

    def _state(
        self,
        run: Run,
        graph: Graph,
        labelled: Array,
        known: Array,
        attributes: Callable[[Array], Attributes],
    ) -> None:
        count, n_classes = len(graph.degrees), known.shape[1]
        forest = graph.reach(labelled, 1 / _LONGEST_WALK)
        nodes = np.sort(graph.connected(labelled, forest)[len(labelled) :])
        x = self._previous("label_distributions_", (count, n_classes))[nodes, :-1].copy()

        def scores() -> Array:
            out = np.zeros((count, n_classes))
            out[labelled], out[nodes, :-1], out[nodes, -1] = known, x, 1 - np.einsum("ik->i", x)
            return out

        run.model_so_far = lambda: attributes(scores())
        if not x.size:
            run.nothing_to_solve()
            return
        problem, certifier = _harmonic_problem(graph, nodes, labelled, known, x, forest), None
        if len(forest.nodes) == len(labelled) + len(nodes):
            certifier = self._certifier(problem, graph, forest, nodes)
        if certifier is not None:
            self._run(run, problem, nodes, count, certifier)
        elif (exact := graph.harmonic(nodes, labelled, known)) is not None:
            x[:] = exact[:, :-1]
            self._run(run, problem, nodes, count, EliminatedCertifier)
        else:  # the firmly linked nodes alone, with the others held at uniform probabilities
            nodes = np.sort(forest.nodes[len(labelled) :])
            x = np.zeros((len(nodes), n_classes - 1))
            if len(nodes):
                problem = _harmonic_problem(graph, nodes, labelled, known, x, forest)
                certifier = partial(FlowCertifier, forest=forest, nodes=nodes)
                self._run(run, problem, nodes, count, certifier)
            else:
                run.nothing_to_solve()
            run.outcomes[-1].fail(_WEAK_EDGES)

    def _certifier(
        self, problem: Problem, graph: Graph, forest: Forest, nodes: Array
    ) -> MakeCertifier | None:
        """One that bounds the error by the residual, if rounding leaves that possible."""
        if _CLEAR_OF_ROUNDING * forest.rounding(graph.degrees) < self.tol:
            return partial(FlowCertifier, forest=forest, nodes=nodes)
        assert isinstance(problem.datafit, Quadratic)
        assert isinstance(problem.datafit.hessian, ExplicitHessian)
        walks = _walk_lengths(problem.datafit.hessian, forest.depth)
        return partial(WalkCertifier, walks=walks) if walks.max() <= _LONGEST_WALK else None


def _harmonic_problem(
    graph: Graph, nodes: Array, labelled: Array, known: Array, x: Array, forest: Forest
) -> Problem:
    count, n_classes = len(graph.degrees), known.shape[1]
    held = np.full((count, n_classes - 1), 1 / n_classes)
    held[labelled], held[nodes] = known[:, :-1], 0
    hessian, pull = graph.system(nodes, 1.0, graph.degrees[nodes]), graph.matrix.dot(held)
    loops = graph.matrix.dot(np.ones(count)) - graph.degrees
    constant = 0.5 * np.einsum("ik,ik->k", held, (graph.degrees + loops)[:, None] * held - pull)
    return _graph_problem(hessian, pull[nodes], x, constant, forest.depth)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LabelSpreading(GraphModel, semi_supervised.LabelSpreading):
    """Labels as soft constraints.

    With ``S = D^-1/2 W D^-1/2``, each class's scores minimise::

        (alpha * f'(I - S)f + (1 - alpha) * |f - y|^2) / 2

    and a node's probabilities are its scores over their sum. The solver's variables are the
    nodes that a label reaches, nearest first. Here `tol` bounds the error of every probability.

    Parameters
    ----------
    {graph}
    alpha : float, default=0.2
        The weight of the neighbours, strictly between 0 and 1.
    {solver}

    Attributes
    ----------
    {labelled}
    scores_ : ndarray of shape (n_samples, n_classes)
        The scores f.
    {fitted}
    """

    alpha: float = 0.2

    def _state(
        self,
        run: Run,
        graph: Graph,
        labelled: Array,
        known: Array,
        attributes: Callable[[Array], Attributes],
    ) -> None:
        check_number("alpha", self.alpha, 0, float(np.nextafter(1, 0)), above=True)
        count, n_classes, alpha = len(graph.degrees), known.shape[1], self.alpha
        forest = graph.reach(labelled, 0.0)
        nodes = graph.connected(labelled, forest)
        # The variables are f / sqrt(D), times a number that puts them near 1 at the labels.
        degrees = np.where(graph.degrees > 0, graph.degrees, graph.degrees.max() or 1.0)[nodes]
        roots = np.sqrt(degrees)[:, None]
        unit = 1 / max(roots[: len(labelled)].max(), LIGHTEST**0.5)
        rhs = np.zeros((len(nodes), n_classes))
        rhs[: len(labelled)] = (1 - alpha) * roots[: len(labelled)] * known / unit
        x = self._previous("scores_", (count, n_classes))[nodes] / roots / unit
        exact: Array | None = None

        def found() -> Attributes:
            scores, shares = np.zeros((2, count, n_classes))
            seen = x * (np.einsum("ik->i", x) >= SMALLEST_SCORE)[:, None]
            shares[nodes] = seen if exact is None else exact
            scores[nodes] = (seen if exact is None else x) * roots * unit
            return attributes(shares) | {"scores_": scores}

        def solve(certifier: MakeCertifier) -> Outcome:
            constant = 0.5 * (1 - alpha) * known.sum(axis=0) / unit**2
            hessian = graph.system(nodes, alpha, np.maximum(degrees, LIGHTEST))
            problem = _graph_problem(hessian, rhs, x, constant, 0)
            problem.scale = unit**2
            if alpha <= 0.5 and graph.matrix.sparse:
                # Scores fall fast with distance, and sweeps outwards keep the smallest accurate.
                problem.preferred = {"selection": "cyclic", "block_size": 1}
            return self._run(run, problem, nodes, count, certifier)

        run.model_so_far, by_residual = found, partial(SpreadingCertifier, alpha=alpha)
        if len(nodes) == len(forest.nodes) and degrees.min() > LIGHTEST:
            outcome = solve(by_residual)
            if outcome.converged and np.einsum("ik->i", x).min() >= SMALLEST_SCORE:
                return
            stopped = not (outcome.converged or outcome.stalled)
            if stopped or len(graph.reach(labelled, 1 / _LONGEST_WALK).nodes) == len(nodes):
                return  # weak edges are not to blame
        if (exact := graph.diffused(nodes, known, alpha)) is None:
            (run.outcomes[0] if run.outcomes else solve(by_residual)).fail(_WEAK_EDGES)
            return
        lightest = roots[: len(labelled)].min()
        x[:] = exact / HEAVIEST * ((1 - alpha) / unit / lightest)
        run.outcomes.clear()
        solve(EliminatedCertifier)
