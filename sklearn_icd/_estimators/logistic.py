"""LogisticRegression and GroupLogisticRegression."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn import linear_model
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags

from .._arguments import check_flags, check_number, check_option, is_named
from .._dask.chunks import lazy
from .._dask.partitions import Training
from .._engine.planning.settings import lists_variables
from .._fitting.groups import GroupPenalty, with_columns
from .._fitting.labels import count_rows, encode_labels, with_class_weight
from .._fitting.linear import LinearClassifier, SparseCoefMixin
from .._fitting.logistic_fit import LogisticFit, OneClassFit, make_fit
from .._fitting.penalties import FeaturePenalty, Shape
from .._fitting.public import public
from .._fitting.rare_columns import merge_rare_columns
from .._fitting.run import Run
from .._typing import (
    Array,
    Attributes,
    BoundsLike,
    ClassWeight,
    DataLike,
    GroupsLike,
    MatrixLike,
    Unchecked,
)
from .._versions import SCIKIT_LEARN

_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")


@dataclass(kw_only=True, repr=False, eq=False)
class LogisticModel(SparseCoefMixin, LinearClassifier):
    class_weight: ClassWeight = None

    def _classes(
        self, run: Run, X: Training, y: Unchecked, weights: Array | None
    ) -> tuple[Array, int, Array | None]:
        """The class indices, their number, and the weights with the classes' folded in."""
        classes, codes = encode_labels(y, count_rows(X, weights), self)
        run.known["classes_"] = classes
        return codes, len(classes), with_class_weight(self.class_weight, classes, codes, weights)

    def _solve_at(
        self,
        run: Run,
        fit: LogisticFit | OneClassFit,
        shape: Shape,
        shares: tuple[float, float],
        basis: MatrixLike | None = None,
    ) -> Attributes:
        """With a `basis`, the fit is on the user's X times that."""

        def attributes() -> Attributes:
            found = fit.attributes()
            if basis is not None:
                found["coef_"] = np.ascontiguousarray(found["coef_"] @ basis.T)
            return shape.completed(found)

        n_features = fit.n_features if basis is None else basis.shape[0]
        if (
            self.warm_start
            and (coef := self._previous(shape.coef_name, (fit.rows, n_features))).any()
        ):
            intercept = self._previous("intercept_", (1, fit.rows))[0]
            fit.start(coef if basis is None else coef @ basis, intercept)
        run.model_so_far = attributes
        fit.solve(run, shape, shares)
        return attributes() | {"n_iter_": run.epochs}

    @lazy
    def predict_log_proba(self, X: DataLike) -> Array:
        """Return the logarithm of each class's probability."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.log_expit(np.column_stack([-scores, scores]))
        return special.log_softmax(scores, axis=1)

    @lazy
    def predict_proba(self, X: DataLike) -> Array:
        """Return each class's probability."""
        return np.exp(self.predict_log_proba(X))


@dataclass(kw_only=True, repr=False, eq=False)
class FeatureLogistic(LogisticModel):
    """The arguments that LogisticRegression and LogisticRegressionCV share."""

    penalty: str | None = "deprecated"
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    solver: str = "lbfgs"
    intercept_scaling: float = 1
    dual: bool = False

    if SCIKIT_LEARN < (1, 8):
        multi_class = "deprecated"  # tools read it from whatever has the namesake's type

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "dual")
        check_option("solver", self.solver, _SOLVERS)
        check_number("intercept_scaling", self.intercept_scaling, above=True)
        if self.penalty is not None:
            check_option("penalty", self.penalty, ("deprecated", "l1", "l2", "elasticnet"), "None")

    def _constant(self, n_classes: int) -> float | None:
        """The value of the intercept's column, if the intercept is penalised."""
        if self.solver != "liblinear":
            return None
        if n_classes > 2:
            raise ValueError(
                'solver="liblinear" does not support multiclass classification. Drop it for the '
                "multinomial model, or wrap the estimator in OneVsRestClassifier."
            )
        return self.intercept_scaling if self.fit_intercept else None

    def _given_penalty(self) -> str | None:
        """Without one, it is "deprecated"."""
        return self.penalty

    def _shares(self, C: float, ratio: float | None) -> tuple[float, float]:
        """The L1 and L2 strengths that `C`, `l1_ratio` and the older `penalty` stand for."""
        if self.penalty == "elasticnet" and ratio is None:
            raise ValueError('l1_ratio must be given when penalty is "elasticnet".')
        if self.penalty is None:
            return 0.0, 0.0
        if is_named(self._given_penalty(), "l1", "l2"):
            if ratio not in (None, 0, self.penalty == "l1"):
                warnings.warn(f"penalty={self.penalty!r} overrides l1_ratio={ratio}.", stacklevel=2)
            ratio = float(self.penalty == "l1")
        return (ratio or 0.0) / C, (1 - (ratio or 0.0)) / C

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags


@public
@dataclass(repr=False, eq=False)
class LogisticRegression(FeatureLogistic, linear_model.LogisticRegression):
    """Binary or multinomial logistic regression.

    With S the total sample weight, it minimises::

        (sum_i s_i logloss_i + (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2) / C) / S

    Parameters
    ----------
    {penalty}
    C : float, default=1.0
        The inverse strength of the penalty; inf means none.
    l1_ratio : float, default=0.0
        The share of the L1 term.
    {fit_intercept}
    {class_weight}
    {weights}
    {bounds}
    {logistic_solver}
    {solver}

    Attributes
    ----------
    {classes}
    {fitted}
    """

    penalty: str | None = "deprecated"
    _: KW_ONLY
    C: float = 1.0
    l1_ratio: float | None = 0.0

    def _solve(self, run: Run, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        check_number("C", self.C, above=True, infinite=True)
        check_number("l1_ratio", 0 if self.l1_ratio is None else self.l1_ratio, 0, 1)
        if self.penalty is None and self.C not in (1, np.inf):
            warnings.warn("penalty=None overrides C and l1_ratio.", stacklevel=2)
        codes, n_classes, weights = self._classes(run, X, y, weights)
        l1, l2 = self._shares(self.C, self.l1_ratio)
        plain_ridge = l2 > 0 and not l1 and self.weights is None and self.bounds is None
        basis = None
        # With two classes, the copy of X would cost what it saves.
        if plain_ridge and n_classes > 2 and not lists_variables(self):
            X, basis = merge_rare_columns(X) or (X, None)
        shape = FeaturePenalty(X.shape[1], self.weights, self.bounds)
        fit = make_fit(X, codes, n_classes, weights, self.fit_intercept, self._constant(n_classes))
        return self._solve_at(run, fit, shape, (l1, l2), basis)


@public
@dataclass(repr=False, eq=False)
class GroupLogisticRegression(LogisticModel, ClassifierMixin, BaseEstimator):
    """Logistic regression that selects whole groups of features.

    It minimises::

        mean_i logloss_i + alpha * ((1 - l1_ratio) * sum_g weights_g |w_g|_2 + l1_ratio * |w|_1)

    With sample weights, the mean is weighted. With more than two classes the loss is multinomial,
    and a group holds its features' coefficients for all classes.

    Parameters
    ----------
    {groups}
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=0.0
        The share of the L1 term, which also selects within groups.
    {fit_intercept}
    {class_weight}
    {solver}

    Attributes
    ----------
    {classes}
    {selected}
    {fitted}
    """

    groups: GroupsLike = None
    alpha: float = 0.01
    weights: ArrayLike | None = None
    l1_ratio: float = 0.0

    def _solve(self, run: Run, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        check_number("alpha", self.alpha)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        codes, n_classes, weights = self._classes(run, X, y, weights)
        shape = GroupPenalty(X.shape[1], self.groups, self.weights, run.feature_names)
        fit = make_fit(
            with_columns(X, shape.columns), codes, n_classes, weights, self.fit_intercept, None
        )
        strength = self.alpha * fit.total
        shares = strength * self.l1_ratio, strength * (1 - self.l1_ratio)
        return self._solve_at(run, fit, shape, shares)
