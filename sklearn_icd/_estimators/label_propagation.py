"""LabelPropagation and LabelSpreading."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from scipy import sparse
from sklearn import semi_supervised
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, column_or_1d
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_number, check_option, is_missing, is_named
from .._dask.partitions import Training
from .._fitting.base import Estimator
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.kinds import Classifier
from .._fitting.public import public
from .._problems.graphs.affinities import knn_affinities, rbf_affinities, stacked
from .._problems.graphs.graph import Graph, check_non_negative
from .._problems.graphs.harmonic import HarmonicSolution
from .._problems.graphs.spreading import Spreading
from .._typing import Array, Attributes, DataLike, KernelFunction, MatrixLike, Unchecked
from .._validation.inputs import check_length, require_target
from .._validation.kernels import KernelShapeError, check_affinities, check_samples
from .._validation.labels import encode_labels

#: Affinities are multiplied by this, so that the weakest are normal numbers.
_BOOST = 2.0**100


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
            yield from rbf_affinities(X, training, self.gamma)
        elif is_named(self.kernel, "knn"):
            yield knn_affinities(X, training, self.n_neighbors, self.n_jobs)
        elif callable(self.kernel) and X is not training:
            yield _query_affinities(X, training, self)
        else:
            yield check_affinities(X, training, self, dense=False)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        labelled, labels = _split_labels(y, X.shape[0], self)
        classes, codes = encode_labels(labels, len(labelled), self, fewest=1)
        graph = run.attempt("building the graph", lambda: Graph(stacked(self._affinities(X, X))))
        graph = graph or Graph(sparse.csr_array((X.shape[0], X.shape[0])))
        precomputed = is_named(self.kernel, "precomputed")
        run.known |= {"classes_": classes, "X_": None if precomputed else X.copy()}
        dtype = X.dtype if X.ndim == 2 else np.float64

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
        return found | {"n_iter_": max(1, int(run.epochs[0]))}

    def _state(
        self,
        run: FitRun,
        graph: Graph,
        labelled: Array,
        known: Array,
        attributes: Callable[[Array], Attributes],
    ) -> None:
        """Solve, after pointing `run.model_so_far` at `attributes` of the nodes' class scores."""
        raise NotImplementedError

    def _query(self, X: MatrixLike) -> tuple[Array, Array]:
        check_is_fitted(self)
        X = self._check_query(X) if hasattr(self, "n_features_in_") else check_samples(X, self)
        known, scores = self.label_distributions_, []
        # The last column finds the queries whose neighbours are all unreached themselves.
        known = _BOOST * np.column_stack([known, ~self.unreached_]).astype(np.float64)
        with self._threads(X.shape[0] * len(known)):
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
        run: FitRun,
        graph: Graph,
        labelled: Array,
        known: Array,
        attributes: Callable[[Array], Attributes],
    ) -> None:
        start = self._previous("label_distributions_", (len(graph.degrees), known.shape[1]))
        harmonic = HarmonicSolution(graph, labelled, known, start)
        run.model_so_far = lambda: attributes(harmonic.scores())
        harmonic.solve(run)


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
        run: FitRun,
        graph: Graph,
        labelled: Array,
        known: Array,
        attributes: Callable[[Array], Attributes],
    ) -> None:
        check_number("alpha", self.alpha, 0, float(np.nextafter(1, 0)), above=True)
        start = self._previous("scores_", (len(graph.degrees), known.shape[1]))
        spreading = Spreading(graph, labelled, known, self.alpha, start)
        run.model_so_far = lambda: attributes(spreading.shares()) | {"scores_": spreading.scores()}
        spreading.solve(run)
