"""The scikit-learn estimator that stands for one of ours.

scikit-learn has no public way to make a fitted estimator, so this module alone sets its private
attributes. `check_predictions` makes sure that the installed version reads them as expected.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from functools import singledispatch
from numbers import Integral

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.preprocessing import LabelBinarizer

from .._arguments import is_named
from .._engine.planning.settings import SETTING_NAMES
from .._estimators import glm, logistic
from .._estimators.glm import GeneralizedLinearModel
from .._estimators.glm_cv import GammaRegressorCV, GeneralizedLinearModelCV, PoissonRegressorCV
from .._estimators.group_lasso import GroupRegressor
from .._estimators.label_propagation import GraphModel
from .._estimators.lasso_cv import ElasticNetCV, LassoCV
from .._estimators.logistic import FeatureLogistic, GroupLogisticRegression
from .._estimators.logistic_cv import LogisticRegressionCV
from .._estimators.multi_task import MultiTaskElasticNetCV, MultiTaskLassoCV
from .._estimators.paths import grid_or_length
from .._estimators.ridge import SignsClassifier
from .._estimators.svc import SVC
from .._fitting.base import Estimator
from .._fitting.kernel_machine import KernelMachine
from .._fitting.linear_machines import LinearMachine
from .._fitting.namesakes import namesake_of
from .._sparse import as_dense, as_sparse
from .._typing import Attributes, Keywords, MatrixLike
from .._versions import (
    ALPHAS_TAKES_LENGTH,
    DEFAULT_SOLVER,
    HAS_NEWTON_CD,
    LOGISTIC_NEEDS_PENALTY,
    LOGISTIC_TAKES_ALPHA,
)

#: Arguments whose meaning is the solver's. A counterpart keeps its own defaults for these.
_OF_THE_SOLVER = {*SETTING_NAMES, "precompute"} - {"random_state"}
#: Fitted attributes that tell how this solver fared.
_RECORDS = {
    "converged_",
    "history_",
    "n_block_updates_",
    "n_inner_iter_",
    "solver_params_",
    "stages_",
}
_NEWTON_CD = ("newton-cd", "newton-cd-gram")


class NoCounterpartError(ValueError):
    def __init__(self, what: str, reason: str) -> None:
        super().__init__(f"{what} has no counterpart in scikit-learn: {reason}.")


def is_fitted(model: Estimator) -> bool:
    return "converged_" in vars(model)


def counterpart(model: Estimator) -> BaseEstimator:
    """It is fitted if the model is, and shares no array with it."""
    plain = _unfitted(model)
    if is_fitted(model):
        vars(plain).update(deepcopy(counterpart_attributes(model)))
    return plain


def _namesake(model: Estimator, **changes: object) -> BaseEstimator:
    """With the model's arguments, as far as it takes them."""
    kind = namesake_of(type(model))
    if kind is None:
        raise NoCounterpartError(type(model).__name__, "no class there has its name")
    taken = kind().get_params(deep=False).keys() - _OF_THE_SOLVER
    arguments: Keywords = {
        name: value
        for name, value in (model.get_params(deep=False) | changes).items()
        if name in taken
        and not is_named(value, "deprecated", "warn", "alo")
        and not isinstance(value, Iterator)  # folds that have been used up
    }
    return kind(**arguments)


@singledispatch
def _unfitted(model: Estimator) -> BaseEstimator:
    return _namesake(model)


@_unfitted.register
def _(model: GroupRegressor) -> BaseEstimator:
    """A Lasso, since `SelectFromModel` takes its threshold from the name."""
    alpha = getattr(model, "alpha_", getattr(model, "alpha", 1.0))
    return Lasso(alpha, fit_intercept=model.fit_intercept)


@_unfitted.register
def _(model: GroupLogisticRegression) -> BaseEstimator:
    return LogisticRegression(fit_intercept=model.fit_intercept, class_weight=model.class_weight)


@_unfitted.register
def _(model: LassoCV | ElasticNetCV | MultiTaskLassoCV | MultiTaskElasticNetCV) -> BaseEstimator:
    plain = _namesake(model, alphas="warn", n_alphas="warn")
    alphas = grid_or_length(model.alphas, model.n_alphas)
    name = "n_alphas" if isinstance(alphas, Integral) and not ALPHAS_TAKES_LENGTH else "alphas"
    return plain.set_params(**{name: alphas})


@_unfitted.register
def _(model: GeneralizedLinearModel) -> BaseEstimator:
    """With a solver that the installed version has, and that goes with the penalty."""
    if HAS_NEWTON_CD:
        is_able = not model.l1_ratio or model.solver in _NEWTON_CD
    else:
        is_able = model.solver == "newton-cholesky"
    return _namesake(model, solver=model.solver if is_able else DEFAULT_SOLVER)


@_unfitted.register
def _(model: GeneralizedLinearModelCV) -> BaseEstimator:
    """The plain model with the chosen penalty."""
    kinds = {PoissonRegressorCV: glm.PoissonRegressor, GammaRegressorCV: glm.GammaRegressor}
    kind = next((kinds[each] for each in kinds if isinstance(model, each)), glm.TweedieRegressor)
    plain = kind()
    shared = plain.get_params().keys() & model.get_params(deep=False).keys()
    plain.set_params(**{name: getattr(model, name) for name in shared})
    ratio = getattr(model, "l1_ratio_", np.ravel(model.l1_ratio)[0])
    return _unfitted(plain.set_params(alpha=getattr(model, "alpha_", 1.0), l1_ratio=ratio))


def _logistic_solver(solver: str, has_l1: bool) -> str:
    """Likewise."""
    is_known = HAS_NEWTON_CD or solver not in ("auto", *_NEWTON_CD)
    if is_known and (not has_l1 or solver in ("liblinear", "saga", *_NEWTON_CD)):
        return solver
    return "saga" if has_l1 and not HAS_NEWTON_CD else DEFAULT_SOLVER


def _logistic(model: FeatureLogistic, name: str, **changes: object) -> BaseEstimator:
    """With the penalty in the installed version's terms. `name` holds the L1 share or shares."""
    ratios = getattr(model, name)
    if model._given_penalty() in ("l1", "l2", None) or is_named(ratios, "warn"):
        ratios = float(model.penalty == "l1")
    ratios = np.atleast_1d(0.0 if ratios is None else ratios).tolist()
    penalty = {(0,): "l2", (1,): "l1"}.get(tuple(ratios), "elasticnet")
    changes[name] = ratios[0] if name == "l1_ratio" else tuple(ratios)
    changes["penalty"] = penalty if LOGISTIC_NEEDS_PENALTY else "deprecated"
    if LOGISTIC_NEEDS_PENALTY and penalty != "elasticnet":
        changes[name] = None
    if model.solver != "liblinear":  # no other reads these, and they are deprecated
        changes |= {"dual": "deprecated", "intercept_scaling": "deprecated"}
    return _namesake(model, solver=_logistic_solver(model.solver, penalty != "l2"), **changes)


@_unfitted.register
def _(model: logistic.LogisticRegression) -> BaseEstimator:
    alpha = 0.0 if model.penalty is None else model._strength()
    if LOGISTIC_TAKES_ALPHA:
        return _logistic(model, "l1_ratio", alpha=alpha, C="deprecated")
    is_from_alpha = model.penalty is None or model.alpha != 1 or isinstance(model.C, str)
    C = (1 / alpha if alpha else np.inf) if is_from_alpha else model.C
    return _logistic(model, "l1_ratio", C=C)


@_unfitted.register
def _(model: LogisticRegressionCV) -> BaseEstimator:
    grid, is_legacy = model._grid(), model._has_legacy_layout()
    given = model.alphas if grid.name == "alpha" else model.Cs
    changes: Keywords = {"scoring": None if is_named(model.scoring, "warn") else model.scoring}
    if LOGISTIC_TAKES_ALPHA:
        changes["alphas"] = given if isinstance(given, Integral) else grid.alphas
        changes |= {"Cs": "deprecated", "use_legacy_attributes": is_legacy or "deprecated"}
    else:
        changes["Cs"] = given if isinstance(given, Integral) else grid.Cs
        changes["use_legacy_attributes"] = is_legacy
    return _logistic(model, "l1_ratios", **changes)


@_unfitted.register
def _(model: SVC) -> BaseEstimator:
    plain = _namesake(model, probability=model.probability or "deprecated")
    if model._has_probabilities() and not hasattr(plain, "probability"):
        raise NoCounterpartError(
            "SVC(probability=True)", "use CalibratedClassifierCV(SVC(), ensemble=False)"
        )
    return plain


@_unfitted.register
def _(model: GraphModel) -> BaseEstimator:
    if is_named(model.kernel, "precomputed"):
        name = f'{type(model).__name__}(kernel="precomputed")'
        raise NoCounterpartError(name, "its graphs come from features or from a callable")
    return _namesake(model)


def _public(model: Estimator, *but: str) -> Attributes:
    return {
        name: value
        for name, value in vars(model).items()
        if name.endswith("_") and name[0] != "_" and name not in {*_RECORDS, *but}
    }


@singledispatch
def counterpart_attributes(model: Estimator) -> Attributes:
    """Those that a fit of the namesake would have set."""
    return _public(model)


@counterpart_attributes.register
def _(model: LinearMachine) -> Attributes:
    return _public(model, "support_", "dual_coef_")


@counterpart_attributes.register
def _(model: GeneralizedLinearModel) -> Attributes:
    return _public(model) | {"_base_loss": _unfitted(model)._get_loss()}


@counterpart_attributes.register
def _(model: LogisticRegressionCV) -> Attributes:
    if not LOGISTIC_TAKES_ALPHA:
        return _public(model)
    return _public(model, "C_", "Cs_") | {"_C_": model.C_, "_Cs_": model.Cs_}


@counterpart_attributes.register
def _(model: SignsClassifier) -> Attributes:
    labels = np.eye(len(model.classes_), dtype=int) if model.multilabel_ else model.classes_
    return _public(model) | {"_label_binarizer": LabelBinarizer(neg_label=-1).fit(labels)}


@counterpart_attributes.register
def _(model: GraphModel) -> Attributes:
    return _public(model) | ({"nn_fit": None} if is_named(model.kernel, "knn") else {})


def _for_libsvm(X: MatrixLike, keeps_zeros: bool = False) -> MatrixLike:
    """In float64, by rows; if sparse, with 32-bit indices."""
    if not sparse.issparse(X):
        return np.ascontiguousarray(X, np.float64)
    rows = as_sparse(np.ones(X.shape) if keeps_zeros else X).astype(np.float64)
    rows.data = as_dense(X).ravel() if keeps_zeros else rows.data
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return rows


@counterpart_attributes.register
def _(model: KernelMachine) -> Attributes:
    counts, sigmoids = model.n_support_, getattr(model, "_sigmoids", None)
    slopes, offsets = np.zeros((2, 0)) if sigmoids is None else sigmoids.T.copy()
    sign = -1 if len(counts) == 2 else 1  # libsvm's signs are the opposite for two classes
    duals = _for_libsvm(model.dual_coef_, keeps_zeros=True)
    found = _public(model, "n_support_", "X_fit_") | {
        "support_vectors_": _for_libsvm(model.support_vectors_),
        "dual_coef_": duals,
        "_dual_coef_": sign * duals,
        "_intercept_": sign * model.intercept_,
        "_n_support": counts.repeat(2) if len(counts) == 1 else counts,
        "_gamma": model.gamma_,
        "_sparse": sparse.issparse(duals),
        "_probA": slopes,
        "_probB": offsets,
        "_effective_probability": sigmoids is not None,
        "_num_iter": np.atleast_1d(model.n_iter_),
    }
    return found | ({"_BaseLibSVM__Xfit": model.X_fit_} if callable(model.kernel) else {})
