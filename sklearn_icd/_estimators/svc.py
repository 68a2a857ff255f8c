"""SVC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import svm
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_flags, check_number, check_option, is_named
from .._dask.partitions import Training
from .._engine.matrices import Matrix
from .._engine.matrices.kernel import KINDS, ComputedKernel, Formula, Kernel, StoredKernel
from .._engine.planning.settings import lists_variables
from .._engine.prices import BLAS3_COST
from .._engine.resources import threads
from .._fitting.base import Estimator, pass_cost
from .._fitting.docs import documented
from .._fitting.inputs import make_design, near_origin
from .._fitting.kernels import check_affinities, check_samples, kernel_sums
from .._fitting.kinds import Classifier
from .._fitting.labels import class_weights, encode_labels
from .._fitting.pair_layout import joined_by_pairs, linear_coef, pair_sums, spans_of
from .._fitting.pairs import KernelPairs, LinearPairs, Pairs
from .._fitting.platt import class_probabilities, deal_folds
from .._fitting.public import public
from .._fitting.repeats import find_repeats
from .._fitting.run import Run
from .._sparse import as_dense, as_sparse
from .._typing import (
    Array,
    Attributes,
    ClassWeight,
    DataLike,
    KernelFunction,
    MatrixLike,
    Unchecked,
)
from .._versions import warn_of_deprecation

#: The rows of a given kernel matrix that are multiplied at a time.
_GIVEN_ROWS = 1024
#: With no more features, a linear kernel's free support vectors fit in a working set on X itself.
_FEW_FEATURES = 1500


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SVC(Classifier, Estimator, svm.SVC):
    """A kernel support vector machine.

    For each pair of classes, it solves the dual of::

        |w|^2 / 2 + C * sum_i s_i * max(0, 1 - y_i (phi(x_i).w + b))

    The solver's variables are the pair's samples. With an intercept their signed sum stays zero,
    so a block gets one more variable as a partner where it needs one.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss. With inf, no sample may lie within the margin.
    kernel : {"rbf", "linear", "poly", "sigmoid", "precomputed"} or callable, default="rbf"
        A callable gets two sets of samples and returns their kernel matrix.
    degree : int, default=3
        Of the polynomial kernel.
    gamma : {"scale", "auto"} or float, default="scale"
        "auto" is 1 / n_features; "scale" divides that by X's variance, with the sample weights.
    coef0 : float, default=0.0
        The constant of the polynomial and sigmoid kernels.
    {fit_intercept}
    cache_size : float, default=200
        Megabytes for kernel rows and the working set's matrices, and for a batch in prediction.
    {class_weight}
    decision_function_shape : {"ovr", "ovo"}, default="ovr"
        A score for each class, or the value of each pair's machine.
    break_ties : bool, default=False
        Whether ties in the vote go to the highest score, and not to the first class.
    probability : bool, default=False
        Whether to offer ``predict_proba``, by Platt's scaling on five folds that `random_state`
        shuffles. The most probable class need not be the one that ``predict`` returns.
    shrinking : bool, default=True
        Accepted for compatibility.
    {solver}

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    class_weight_ : ndarray of shape (n_classes,)
        Their factors on C.
    support_ : ndarray of shape (n_SV,)
        The rows of X that are support vectors, class by class.
    support_vectors_ : array or sparse matrix of shape (n_SV, n_features)
        Empty for a precomputed or callable kernel.
    n_support_ : ndarray of shape (n_classes,)
        How many each class has.
    dual_coef_ : array or sparse matrix of shape (n_classes - 1, n_SV)
        Their signed dual variables, in scikit-learn's layout.
    intercept_ : ndarray of shape (n_classes * (n_classes - 1) / 2,)
        Each pair's intercept.
    probA_ : ndarray of shape (n_classes * (n_classes - 1) / 2,)
        A pair's first class has the probability ``1 / (1 + exp(probA_ * value + probB_))``, where
        the machine's value is positive for that class. Empty without `probability`.
    probB_ : ndarray of shape (n_classes * (n_classes - 1) / 2,)
        The offsets of those sigmoids.
    gamma_ : float
        The value of `gamma`.
    X_fit_ : array-like
        The training samples; only for a callable kernel.
    shape_fit_ : tuple of int
        X's shape.
    fit_status_ : int
        0 if converged, else 1.
    {fitted}
    """

    C: float = 1.0
    kernel: str | KernelFunction = "rbf"
    degree: int = 3
    gamma: float | str = "scale"
    coef0: float = 0.0
    fit_intercept: bool = True
    cache_size: float = 200
    class_weight: ClassWeight = None
    decision_function_shape: str = "ovr"
    break_ties: bool = False
    probability: bool | str = False
    shrinking: bool = True
    tol: float = 1e-6

    #: `coef_`, where the sum over the support vectors would lose its digits.
    _linear_coef = cast("Array | None", None)
    #: Each machine's slope and offset.
    _sigmoids = cast("Array | None", None)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "fit_intercept", "break_ties", "shrinking")
        check_number("C", self.C, above=True, infinite=True)
        check_number("cache_size", self.cache_size, above=True)
        check_number("degree", self.degree, integer=True)
        check_number("coef0", self.coef0, -np.inf)
        check_option("decision_function_shape", self.decision_function_shape, ("ovr", "ovo"))
        if not callable(self.kernel):
            check_option("kernel", self.kernel, (*KINDS, "precomputed"), "a callable")
        if not is_named(self.gamma, "scale", "auto"):
            check_number('gamma, if not "scale" or "auto",', self.gamma)
        if not is_named(self.probability, "deprecated"):
            check_flags(self, "probability")

    def _has_probabilities(self) -> bool:
        return bool(self.probability) and not isinstance(self.probability, str)

    @documented
    def fit(self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        {kernel_X}
        y : array-like of shape (n_samples,)
            The class labels.
        {sample_weight}

        {fitted_self}
        """
        if self._has_probabilities():
            warn_of_deprecation(
                (1, 9),
                "The `probability` parameter is deprecated in scikit-learn, whose SVC loses it in "
                "1.11, in favour of CalibratedClassifierCV(SVC(), ensemble=False).",
            )
        return self._fit(X, y, sample_weight)

    def _check_training(self, X: Unchecked) -> MatrixLike:
        return check_samples(X, self)

    def _size(self, X: Training) -> float:
        return max(super()._size(X), X.shape[0] ** 2 / 4)

    def _formula(self, gamma: float) -> Formula:
        return Formula(KINDS[str(self.kernel)], gamma, self.coef0, self.degree)

    def _find_gamma(self, X: MatrixLike, weights: Array | None) -> float:
        if not is_named(self.gamma, "scale"):
            return 1 / X.shape[1] if is_named(self.gamma, "auto") else float(self.gamma)
        design = make_design(X, weights, True)
        means = design.means
        variance = design.hessian.diagonal.mean() / design.total + means.var()
        return float(1 / (X.shape[1] * variance)) if variance > 0 else 1.0

    def _solve(self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        classes, codes = encode_labels(y, X.shape[0], self)
        factors = class_weights(self.class_weight, classes, codes, weights)
        costs = factors[codes] * (1 if weights is None else weights)
        costs[costs > 0] *= self.C
        computed = is_named(self.kernel, *KINDS)
        gamma = self._find_gamma(X, weights) if computed else 0.0
        run.known |= {
            "classes_": classes,
            "class_weight_": factors,
            "gamma_": gamma,
            "shape_fit_": X.shape,
        }
        pairs, given = self._pairs(X, codes, len(classes), costs, gamma), run.settings.blocks
        run.known |= {"X_fit_": X.copy()} if callable(self.kernel) else {}
        run.model_so_far = partial(pairs.attributes, X if computed else None)
        if self._has_probabilities():
            pairs.folds = deal_folds(codes, costs > 0, self.random_state)
        pairs.solve(run)
        if not run.outcomes:
            raise ValueError(
                "SVC needs 2 classes with a weight above zero, but there is only one class."
            )
        found = {
            "n_iter_": run.epochs,
            "fit_status_": int(not all(o.converged for o in run.outcomes)),
        }
        return run.model_so_far() | found | run.with_blocks(given)

    def _pairs(
        self, X: MatrixLike, codes: Array, n_classes: int, costs: Array, gamma: float
    ) -> Pairs:
        machines = codes, costs, self._start(codes, n_classes), self.fit_intercept
        room = self.cache_size * 2**20
        if not is_named(self.kernel, *KINDS):
            gram = check_affinities(X, X, self, dense=True)
            return KernelPairs(partial(StoredKernel, gram), 0.0, room, *machines, None)
        linear, formula = self.kernel == "linear", self._formula(gamma)
        if (linear and self.fit_intercept) or (formula.radial and sparse.issparse(X)):
            rows, shift = near_origin(X, 1.0 * (costs > 0))  # a shift changes only the intercept
        else:
            rows, shift = Matrix.of_rows(X), None

        def kernel_of(samples: Array) -> Kernel:
            return ComputedKernel(rows.take_rows(samples), formula)

        pairs: Pairs
        shifted = (rows, shift) if linear and shift is not None else None
        # Sharing a dual variable out would spoil the exact sum that a shift needs.
        repeats = None if shifted or lists_variables(self) else find_repeats(rows, codes, costs)
        if linear and X.shape[1] <= _FEW_FEATURES and np.isfinite(costs).all():
            pairs = LinearPairs(rows, *machines, repeats)
        else:
            entry_cost = BLAS3_COST * pass_cost(X) / X.shape[0]
            pairs = KernelPairs(kernel_of, entry_cost, room, *machines, repeats)
        pairs.shifted = shifted
        return pairs

    def _start(self, codes: Array, n_classes: int) -> Array:
        """The dual variables of all samples, in libsvm's layout and signs."""
        duals = np.zeros((n_classes - 1, len(codes)))
        if self.warm_start and getattr(self, "shape_fit_", (0,))[0] == len(codes):
            previous = self._previous("dual_coef_", (n_classes - 1, len(self.support_)))
            duals[:, self.support_] = -previous if n_classes == 2 else previous
        return duals

    @property
    def coef_(self) -> MatrixLike:
        """The weights of each pair's machine; only for the linear kernel."""
        if not is_named(self.kernel, "linear"):
            raise AttributeError("coef_ is only available when using a linear kernel")
        check_is_fitted(self)
        coef = self._weights().copy()
        coef.flags.writeable = False  # it is computed anew, so a change would be lost
        return as_sparse(coef) if sparse.issparse(self.support_vectors_) else coef

    def _weights(self) -> Array:
        if self._linear_coef is not None:
            return self._linear_coef
        return linear_coef(self.dual_coef_, self.n_support_, self.support_vectors_)

    def _kernel_values(self, X: MatrixLike) -> Iterator[Array]:
        """Each machine's, without its intercept, for some rows of X at a time."""
        duals, counts = self.dual_coef_, self.n_support_
        if is_named(self.kernel, *KINDS):
            formula, room = self._formula(self.gamma_), self.cache_size * 2**20 / 3
            parts = [np.arange(span.start, span.stop) for span in spans_of(counts)]
            factors = np.ascontiguousarray(as_dense(duals).T, np.float64)
            sums = kernel_sums(X, self.support_vectors_, formula, parts, factors, room)
            return map(joined_by_pairs, sums)
        gram = check_affinities(X, getattr(self, "X_fit_", None), self, dense=True)
        return (
            pair_sums(duals, counts, gram[start : start + _GIVEN_ROWS, self.support_].T)
            for start in range(0, len(gram), _GIVEN_ROWS)
        )

    def _pair_values(self, X: MatrixLike) -> Array:
        check_is_fitted(self)
        X = check_samples(X, self) if not hasattr(self, "n_features_in_") else self._check_query(X)
        with threads(self.n_jobs, (X.shape[0] + BLAS3_COST * pass_cost(X)) * len(self.support_)):
            if is_named(self.kernel, "linear"):
                values = Matrix.wrap(X).dot(self._weights().T).T
            else:
                values = np.hstack(list(self._kernel_values(X)))
        single = X.dtype == self.support_vectors_.dtype == np.float32
        return (values.T + self.intercept_).astype(np.float32 if single else np.float64)

    def _votes(self, values: Array) -> tuple[Array, Array]:
        """Each class's wins, and the sum of its machines' values."""
        first, second = np.eye(len(self.classes_))[np.array(np.triu_indices(len(self.classes_), 1))]
        return (values > 0) @ first + (values <= 0) @ second, values @ (first - second)

    def decision_function(self, X: DataLike) -> Array:
        """Return the machine's value for two classes, else as `decision_function_shape` says.

        A class's score is its number of wins, plus less than a third that orders ties.
        """
        values = self._pair_values(X)
        if len(self.classes_) == 2:
            return values[:, 0]
        if self.decision_function_shape == "ovo":
            return values
        wins, sums = self._votes(values)
        return (wins + sums / (3 * (np.abs(sums) + 1))).astype(values.dtype)

    def predict(self, X: DataLike) -> Array:
        """Return the class that wins the most pairs."""
        check_is_fitted(self)
        if self.break_ties and self.decision_function_shape == "ovo":
            raise ValueError('break_ties must be False when decision_function_shape is "ovo".')
        if len(self.classes_) == 2:
            return self.classes_[(self._pair_values(X)[:, 0] >= 0).astype(int)]
        scores = (
            self.decision_function(X) if self.break_ties else self._votes(self._pair_values(X))[0]
        )
        return self.classes_[scores.argmax(axis=1)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: DataLike) -> Array:
        """Return each class's probability; only with ``probability=True``."""
        values, n_classes = self._pair_values(X), len(self.classes_)
        if self._sigmoids is None:
            raise NotFittedError(
                "predict_proba is not available when fitted with probability=False"
            )
        slopes, offsets = self._sigmoids.T
        found = class_probabilities(
            -values if n_classes == 2 else values, slopes, offsets, n_classes
        )
        return found.astype(values.dtype, copy=False)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: DataLike) -> Array:
        """Return the logarithm of each class's probability; only with ``probability=True``."""
        return np.log(self.predict_proba(X))

    def _sigmoid_terms(self, column: int) -> Array:
        check_is_fitted(self)
        return np.zeros(0) if self._sigmoids is None else self._sigmoids[:, column].copy()

    @property
    def probA_(self) -> Array:
        """The slope of each machine's sigmoid."""
        slopes = self._sigmoid_terms(0)
        warn_of_deprecation((1, 9), "Attribute `probA_` was deprecated in scikit-learn 1.9.")
        return slopes

    @property
    def probB_(self) -> Array:
        """The offset of each machine's sigmoid."""
        offsets = self._sigmoid_terms(1)
        warn_of_deprecation((1, 9), "Attribute `probB_` was deprecated in scikit-learn 1.9.")
        return offsets

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = is_named(self.kernel, "precomputed")
        return tags
