"""Fast, certified drop-in scikit-learn estimators on inexact block coordinate descent."""

from . import _built  # noqa: F401, I001
from . import bounds, datasets, inspection, linalg, model_selection, preconditioners
from ._estimators.glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._estimators.glm_cv import GammaRegressorCV, PoissonRegressorCV, TweedieRegressorCV
from ._estimators.group_lasso import GroupLasso
from ._estimators.lasso_cv import ElasticNetCV, GroupLassoCV, LassoCV
from ._estimators.logistic import GroupLogisticRegression, LogisticRegression
from ._estimators.logistic_cv import LogisticRegressionCV
from ._estimators.logistic_path import logistic_path
from ._estimators.multi_task import (
    MultiTaskElasticNet,
    MultiTaskElasticNetCV,
    MultiTaskLasso,
    MultiTaskLassoCV,
)
from ._estimators.paths import enet_path, group_lasso_path, lasso_path
from ._estimators.label_propagation import LabelPropagation, LabelSpreading
from ._estimators.linear_svc import LinearSVC
from ._estimators.linear_svr import LinearSVR
from ._estimators.robust import HuberRegressor, QuantileRegressor
from ._estimators.svc import SVC
from ._estimators.svr import SVR, OneClassSVM
from ._estimators.lasso import ElasticNet, Lasso
from ._estimators.least_squares import LinearRegression
from ._estimators.ridge import Ridge, RidgeClassifier
from ._estimators.ridge_cv import RidgeClassifierCV, RidgeCV
from ._estimators.tweedie_path import tweedie_path
from ._export.convert import to_sklearn

__version__ = "0.3.0"

__all__ = [
    "SVC",
    "SVR",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GammaRegressorCV",
    "GroupLasso",
    "GroupLassoCV",
    "GroupLogisticRegression",
    "HuberRegressor",
    "LabelPropagation",
    "LabelSpreading",
    "Lasso",
    "LassoCV",
    "LinearRegression",
    "LinearSVC",
    "LinearSVR",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "OneClassSVM",
    "PoissonRegressor",
    "PoissonRegressorCV",
    "QuantileRegressor",
    "Ridge",
    "RidgeCV",
    "RidgeClassifier",
    "RidgeClassifierCV",
    "TweedieRegressor",
    "TweedieRegressorCV",
    "bounds",
    "datasets",
    "enet_path",
    "group_lasso_path",
    "inspection",
    "lasso_path",
    "linalg",
    "logistic_path",
    "model_selection",
    "preconditioners",
    "to_sklearn",
    "tweedie_path",
]
