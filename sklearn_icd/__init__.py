"""Fast, certified drop-in scikit-learn estimators on inexact block coordinate descent."""

from importlib import import_module as _import_module

from . import _built  # noqa: F401

__version__ = "0.3.0"

_MODULES = ("bounds", "datasets", "inspection", "linalg", "model_selection", "preconditioners")
# A name is imported at its first use, so that `python -m sklearn_icd` leaves NumPy to the program.
_NAMES = {
    "_estimators.glm": ("GammaRegressor", "PoissonRegressor", "TweedieRegressor"),
    "_estimators.glm_cv": ("GammaRegressorCV", "PoissonRegressorCV", "TweedieRegressorCV"),
    "_estimators.group_lasso": ("GroupLasso",),
    "_estimators.label_propagation": ("LabelPropagation", "LabelSpreading"),
    "_estimators.lasso": ("ElasticNet", "Lasso"),
    "_estimators.lasso_cv": ("ElasticNetCV", "GroupLassoCV", "LassoCV"),
    "_estimators.least_squares": ("LinearRegression",),
    "_estimators.linear_svc": ("LinearSVC",),
    "_estimators.linear_svr": ("LinearSVR",),
    "_estimators.logistic": ("GroupLogisticRegression", "LogisticRegression"),
    "_estimators.logistic_cv": ("LogisticRegressionCV",),
    "_estimators.logistic_path": ("logistic_path",),
    "_estimators.multi_task": (
        "MultiTaskElasticNet",
        "MultiTaskElasticNetCV",
        "MultiTaskLasso",
        "MultiTaskLassoCV",
    ),
    "_estimators.paths": ("enet_path", "group_lasso_path", "lasso_path"),
    "_estimators.ridge": ("Ridge", "RidgeClassifier"),
    "_estimators.ridge_cv": ("RidgeCV", "RidgeClassifierCV"),
    "_estimators.robust": ("HuberRegressor", "QuantileRegressor"),
    "_estimators.svc": ("SVC",),
    "_estimators.svr": ("SVR", "OneClassSVM"),
    "_estimators.tweedie_path": ("tweedie_path",),
    "_export.convert": ("to_sklearn",),
    "_swap.switch": ("install", "uninstall", "load_ipython_extension", "unload_ipython_extension"),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = sorted(name for name in (*_MODULES, *_HOMES) if not name.endswith("_extension"))


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    _import_module(f"{__name__}._swap.stand_ins").complete_if_made(name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
