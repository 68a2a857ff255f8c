"""SVC."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn import svm
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_flags, check_number, check_option, is_named
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.kernel_machine import KernelMachine
from .._fitting.kinds import Classifier
from .._fitting.public import public
from .._problems.svm.platt import class_probabilities, deal_folds
from .._typing import Array, Attributes, ClassWeight, DataLike, MatrixLike, Unchecked
from .._validation.labels import class_weights, encode_labels
from .._versions import warn_of_deprecation


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SVC(Classifier, KernelMachine, svm.SVC):
    """A kernel support vector machine.

    For each pair of classes, it solves the dual of::

        |w|^2 / 2 + C * sum_i s_i * max(0, 1 - y_i (phi(x_i).w + b))

    The solver's variables are the pair's samples. With an intercept their signed sum stays zero,
    so a block gets one more variable as a partner where it needs one.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss. With inf, no sample may lie within the margin.
    {kernel}
    {fit_intercept}
    {class_weight}
    decision_function_shape : {"ovr", "ovo"}, default="ovr"
        A score for each class, or the value of each pair's machine.
    break_ties : bool, default=False
        Whether ties in the vote go to the highest score, and not to the first class.
    probability : bool, default=False
        Whether to offer ``predict_proba``, by Platt's scaling on five folds that `random_state`
        shuffles. The most probable class need not be the one that ``predict`` returns.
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
    {kernel_fitted}
    {fitted}
    """

    C: float = 1.0
    fit_intercept: bool = True
    class_weight: ClassWeight = None
    decision_function_shape: str = "ovr"
    break_ties: bool = False
    probability: bool | str = False

    #: Each machine's slope and offset.
    _sigmoids = cast("Array | None", None)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "fit_intercept", "break_ties")
        check_number("C", self.C, above=True, infinite=True)
        check_option("decision_function_shape", self.decision_function_shape, ("ovr", "ovo"))
        if not is_named(self.probability, "deprecated"):
            check_flags(self, "probability")

    def _has_probabilities(self) -> bool:
        return bool(self.probability) and not isinstance(self.probability, str)

    @documented
    def fit(
        self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None, **params: Unchecked
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {kernel_X}
        y : array-like of shape (n_samples,)
            The class labels.
        {sample_weight}
        {params}

        {fitted_self}
        """
        if self._has_probabilities():
            warn_of_deprecation(
                (1, 9),
                "The `probability` parameter is deprecated in scikit-learn, whose SVC loses it in "
                "1.11, in favour of CalibratedClassifierCV(SVC(), ensemble=False).",
            )
        return self._fit(X, y, sample_weight, params)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        classes, codes = encode_labels(y, X.shape[0], self)
        factors = class_weights(self.class_weight, classes, codes, weights)
        costs = factors[codes] * (1 if weights is None else weights)
        costs[costs > 0] *= self.C
        run.known |= {"classes_": classes, "class_weight_": factors}
        pairs = self._pairs(run, X, codes, costs, weights, len(classes))
        if self._has_probabilities():
            pairs.folds = deal_folds(codes, costs > 0, self.random_state)
        pairs.solve(run)
        if not run.outcomes:
            raise ValueError(
                "SVC needs 2 classes with a weight above zero, but there is only one class."
            )
        found = self._status(run) | {"n_iter_": run.epochs}
        return run.model_so_far() | found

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
