"""LogisticRegression and GroupLogisticRegression."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn import linear_model
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags

from .._arguments import ArgumentError, check_flags, check_number, check_option, is_named
from .._dask.chunks import lazy
from .._dask.partitions import Partitions, Training
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.linear import LinearClassifier, PenalisedModel, SparseCoefMixin
from .._fitting.offsets import Offset, OffsetMixin
from .._fitting.public import public
from .._problems import Presolved, Structure
from .._problems.groups import GroupPenalty, with_columns, with_factors
from .._problems.logistic import LogisticFit, OneClassFit, OneVsRestFit, make_fit
from .._problems.penalties import FeaturePenalty, Shape
from .._problems.scales import scales_of
from .._typing import (
    Array,
    Attributes,
    BoundsLike,
    ClassWeight,
    DataLike,
    GroupsLike,
    Keywords,
    Unchecked,
)
from .._validation.labels import class_weights, count_rows, encode_labels, with_class_weight
from .._versions import DEFAULT_SOLVER, LIBLINEAR_IS_MULTICLASS
from . import glm

_SOLVERS = (*glm.SOLVERS, "liblinear", "sag", "saga")
#: The default of `C`. It is a plain 1.0 to a program that reads it, and its identity tells it from
#: a 1.0 that was passed. `clone` keeps that identity, and `__setstate__` restores it.
_UNSET_C = float("1")
OFFSET_NEEDS_TWO_CLASSES = "An offset needs two classes, but there are {}."


@dataclass(kw_only=True, repr=False, eq=False)
class LogisticModel(SparseCoefMixin, LinearClassifier, PenalisedModel):
    class_weight: ClassWeight = None

    def _classes(
        self, run: FitRun, X: Training, y: Unchecked, weights: Array | None
    ) -> tuple[Array, int, Array | None]:
        """The class indices, their number, and the weights with the classes' folded in."""
        classes, codes = encode_labels(y, count_rows(X, weights), self)
        run.known["classes_"] = classes
        return codes, len(classes), with_class_weight(self.class_weight, classes, codes, weights)

    def _logit_factor(self, n_classes: int) -> int:
        """The log-odds of two classes over the decision function."""
        return 1

    def _is_one_vs_rest(self, n_classes: int) -> bool:
        return False

    def _solve_at(
        self,
        run: FitRun,
        fit: LogisticFit | OneClassFit | OneVsRestFit,
        shape: Shape,
        shares: tuple[float, float],
        data: Presolved | None = None,
        offset: Offset | None = None,
    ) -> Attributes:
        """The fit is on the presolved `data`, if there are any."""
        factor = self._logit_factor(len(run.known["classes_"]))

        def attributes() -> Attributes:
            found = fit.attributes()
            if factor != 1:
                found = {name: value / factor for name, value in found.items()}
            if data is not None:
                found["coef_"] = data.restore_coef(found["coef_"])
            return shape.completed(found if offset is None else offset.completed(found))

        n_features = fit.n_features if data is None or data.basis is None else data.shape[1]
        if (
            self.warm_start
            and (coef := self._previous(shape.coef_name, (fit.rows, n_features))).any()
        ):
            intercept = self._previous("intercept_", (1, fit.rows))[0]
            coef = shape.in_own_units(coef)
            fit.start(
                factor * (coef if data is None else data.reduce_coef(coef)), factor * intercept
            )
        run.model_so_far = attributes
        fit.solve(run, shape, shares)
        return attributes() | {"n_iter_": run.epochs}

    @lazy
    def predict_log_proba(self, X: DataLike) -> Array:
        """Return the logarithm of each class's probability."""
        return self._log_probabilities(self.decision_function(X))

    def _log_probabilities(self, scores: Array) -> Array:
        if scores.ndim == 1:
            return special.log_expit(self._logit_factor(2) * np.column_stack([-scores, scores]))
        if self._is_one_vs_rest(scores.shape[1]):
            scores = special.log_expit(scores)
        return special.log_softmax(scores, axis=1)

    @lazy
    def predict_proba(self, X: DataLike) -> Array:
        """Return each class's probability."""
        return np.exp(self.predict_log_proba(X))


@dataclass(kw_only=True, repr=False, eq=False)
class FeatureLogistic(OffsetMixin, LogisticModel):
    """The arguments that LogisticRegression and LogisticRegressionCV share."""

    penalty: str | None = "deprecated"
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    solver: str = DEFAULT_SOLVER
    multi_class: str = "deprecated"
    intercept_scaling: float | str = 1
    dual: bool | str = False

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_option("solver", self.solver, _SOLVERS)
        check_option("multi_class", self.multi_class, ("deprecated", "auto", "multinomial", "ovr"))
        if not is_named(self.dual, "deprecated"):
            check_flags(self, "dual")
        check_number("intercept_scaling", self._intercept_scaling(), above=True)
        if self.solver == "liblinear" and self.multi_class == "multinomial":
            raise ValueError(
                'solver="liblinear" does not support multi_class="multinomial". Drop either.'
            )
        if self.solver == "liblinear" and self.standardize and self.fit_intercept:
            raise ValueError(
                'solver="liblinear" penalises the intercept, which standardize=True does not '
                "allow. Drop the solver, or put a StandardScaler in front."
            )
        if self.penalty is not None:
            check_option("penalty", self.penalty, ("deprecated", "l1", "l2", "elasticnet"), "None")

    @documented
    def fit(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Unchecked,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {offset}
            It needs two classes.
        {params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params, offset=offset)

    @lazy
    def decision_function(self, X: DataLike, offset: ArrayLike | None = None) -> Array:
        """Return a score per sample and class; with two, that of the second plus the `offset`."""
        scores = super().decision_function(X)
        if offset is not None and scores.ndim > 1:
            raise ValueError(OFFSET_NEEDS_TWO_CLASSES.format(scores.shape[1]))
        return self._plus_offset(scores, offset)

    @lazy
    def predict(self, X: DataLike, offset: ArrayLike | None = None) -> Array:
        """Return the most probable class."""
        return self._classes_of(self._decisions(X, offset))

    @lazy
    def predict_log_proba(self, X: DataLike, offset: ArrayLike | None = None) -> Array:
        """Return the logarithm of each class's probability."""
        return self._log_probabilities(self._decisions(X, offset))

    @lazy
    def predict_proba(self, X: DataLike, offset: ArrayLike | None = None) -> Array:
        """Return each class's probability."""
        return np.exp(self._log_probabilities(self._decisions(X, offset)))

    def score(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return the accuracy on X and y. Dask input is scored where it lies."""
        if offset is None:
            return super().score(X, y, sample_weight)
        return accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight)

    def _decisions(self, X: DataLike, offset: ArrayLike | None) -> Array:
        """A subclass may have a `decision_function` that takes no offset."""
        return self.decision_function(X) if offset is None else self.decision_function(X, offset)

    def _split_logit_offset(
        self, run: FitRun, X: Training, n_classes: int
    ) -> tuple[Training, Offset]:
        """Its values are on the log-odds."""
        X, offset = self._split_offset(X, run.metadata.get("offset"), run.feature_names)
        if offset.values is None:
            return X, offset
        if n_classes > 2:
            raise ValueError(OFFSET_NEEDS_TWO_CLASSES.format(n_classes))
        return X, offset._replace(values=self._logit_factor(n_classes) * offset.values)

    def _intercept_scaling(self) -> Unchecked:
        return 1 if is_named(self.intercept_scaling, "deprecated") else self.intercept_scaling

    def _logit_factor(self, n_classes: int) -> int:
        return 2 if n_classes == 2 and self.multi_class == "multinomial" else 1

    def _is_one_vs_rest(self, n_classes: int) -> bool:
        return n_classes > 2 and (self.multi_class == "ovr" or self.solver == "liblinear")

    def _takes_many_classes(self) -> bool:
        return self.solver != "liblinear" or self.multi_class == "ovr" or LIBLINEAR_IS_MULTICLASS

    def _shape(self, n_features: int, n_classes: int) -> FeaturePenalty:
        """With the bounds on the coefficients of the log-odds."""
        shape = FeaturePenalty(n_features, self.weights, self.bounds)
        if (factor := self._logit_factor(n_classes)) != 1:
            shape.lower, shape.upper = (
                np.array(factor * shape.lower),
                np.array(factor * shape.upper),
            )
        return shape

    def _constant(self, n_classes: int) -> float | None:
        """The value of the intercept's column, if the intercept is penalised."""
        if self.solver != "liblinear":
            return None
        if n_classes > 2 and not self._takes_many_classes():
            raise ValueError(
                'solver="liblinear" does not support multiclass classification. Drop it for the '
                "multinomial model, or wrap the estimator in OneVsRestClassifier."
            )
        return self._intercept_scaling() if self.fit_intercept else None

    def _given_penalty(self) -> str | None:
        """Without one, it is "deprecated"."""
        return self.penalty

    def _shares(self, alpha: float, ratio: float | None, n_classes: int) -> tuple[float, float]:
        """The L1 and L2 strengths that `alpha`, `l1_ratio` and the older `penalty` stand for."""
        if self.penalty == "elasticnet" and ratio is None:
            raise ValueError('l1_ratio must be given when penalty is "elasticnet".')
        if self.penalty is None:
            return 0.0, 0.0
        if is_named(self._given_penalty(), "l1", "l2"):
            if ratio not in (None, 0, self.penalty == "l1"):
                warnings.warn(f"penalty={self.penalty!r} overrides l1_ratio={ratio}.", stacklevel=2)
            ratio = float(self.penalty == "l1")
        ratio = ratio or 0.0
        # Two opposite rows have the L1 norm of their difference, and half its squared L2 norm.
        return alpha * ratio, alpha * (1 - ratio) / self._logit_factor(n_classes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._takes_many_classes()
        return tags


@public
@dataclass(repr=False, eq=False)
class LogisticRegression(FeatureLogistic, linear_model.LogisticRegression):
    """Binary or multinomial logistic regression.

    With S the total sample weight, it minimises::

        (sum_i s_i logloss_i + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)) / S

    Parameters
    ----------
    {penalty}
    alpha : float, default=1.0
        The strength of the penalty; 0 means none.
    C : float, default=1.0
        The same as ``alpha=1 / C``. Give only one of the two.
    l1_ratio : float, default=0.0
        The share of the L1 term.
    {fit_intercept}
    {standardize}
    {offset_column}
    {class_weight}
    {weights}
    {bounds}
    {logistic_solver}
    {solver}

    Attributes
    ----------
    {classes}
    {solver_name}
    {fitted}
    """

    penalty: str | None = "deprecated"
    _: KW_ONLY
    alpha: float = 1.0
    C: float | str = _UNSET_C
    l1_ratio: float | None = 0.0

    def _strength(self) -> float:
        """`alpha`, or one over `C` if that is given."""
        check_number("alpha", self.alpha)
        if self.C is _UNSET_C or is_named(self.C, "deprecated"):
            return self.alpha
        check_number("C", self.C, above=True, infinite=True)
        if self.alpha != 1:
            raise ArgumentError(
                f"Set either alpha or C, but not both; got alpha={self.alpha} and C={self.C}."
            )
        return 1 / float(self.C)

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        alpha = self._strength()
        check_number("l1_ratio", 0 if self.l1_ratio is None else self.l1_ratio, 0, 1)
        if self.penalty is None and alpha not in (0, 1):
            warnings.warn("penalty=None overrides C and l1_ratio, and alpha too.", stacklevel=2)
        codes, n_classes, combined = self._classes(run, X, y, weights)
        l1, l2 = self._shares(alpha, self.l1_ratio, n_classes)
        X, offset = self._split_logit_offset(run, X, n_classes)
        is_plain = self.weights is None and self.bounds is None and not self.standardize
        is_one_vs_rest = self._is_one_vs_rest(n_classes)
        width, has_offset = 1 if n_classes == 2 else n_classes, offset.values is not None
        structure = Structure(width, is_plain and l2 > 0 and not l1, has_offset=has_offset)
        data = run.presolve(X, codes, weights if is_one_vs_rest else combined, structure)
        shape, constant = self._shape(data.X.shape[1], n_classes), self._constant(n_classes)
        if self.standardize:
            shape = shape.standardised(scales_of(X, weights, self.fit_intercept))
        fit: LogisticFit | OneClassFit | OneVsRestFit
        if is_one_vs_rest:
            fit = self._one_vs_rest(data.X, run.known["classes_"], data.y, data.weights, constant)
        else:
            terms = self.fit_intercept, constant, offset.values
            fit = make_fit(data.X, data.y, n_classes, data.weights, *terms)
        return self._solve_at(run, fit, shape, (l1, l2), data, offset) | {
            "solver_": run.solver_name
        }

    def _one_vs_rest(
        self,
        X: Training,
        classes: Array,
        codes: Array,
        weights: Array | None,
        constant: float | None,
    ) -> OneVsRestFit:
        """The class weights count as they do in scikit-learn 1.7."""
        if isinstance(X, Partitions):
            raise ValueError(
                "On Dask input, more than two classes need the multinomial model: drop multi_class"
                '="ovr" and solver="liblinear".'
            )
        factors, fits = class_weights(self.class_weight, classes, codes, weights), []
        for k in range(len(classes)):
            own = (codes == k).astype(np.intp)
            if self.solver == "liblinear":  # the rest keeps a weight of 1
                costs = np.where(own, factors[k], 1.0)
            elif is_named(self.class_weight, "balanced"):
                costs = class_weights("balanced", np.arange(2), own, weights)[own]
            else:
                costs = factors[codes]
            costs = costs if weights is None else costs * weights
            fits.append(make_fit(X, own, 2, costs, self.fit_intercept, constant))
        return OneVsRestFit(fits)

    def __setstate__(self, state: Keywords) -> None:
        super().__setstate__(state)
        if type(self.C) is float and self.C == _UNSET_C:
            self.C = _UNSET_C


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
    {standardize}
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

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        check_number("alpha", self.alpha)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        codes, n_classes, combined = self._classes(run, X, y, weights)
        shape = GroupPenalty(X.shape[1], self.groups, self.weights, run.feature_names)
        data = run.presolve(X, codes, combined, Structure())
        if self.standardize:
            shape = shape.standardised(
                scales_of(X, weights, self.fit_intercept).take(shape.columns)
            )
        columns = with_factors(with_columns(data.X, shape.columns), shape.factors)
        fit = make_fit(columns, data.y, n_classes, data.weights, self.fit_intercept, None)
        strength = self.alpha * fit.total
        shares = strength * self.l1_ratio, strength * (1 - self.l1_ratio)
        return self._solve_at(run, fit, shape, shares)
