"""Fast, certified drop-in scikit-learn estimators on inexact block coordinate descent."""

from . import _built  # noqa: F401, I001
from . import preconditioners
from ._estimators.lasso import ElasticNet, Lasso
from ._estimators.least_squares import LinearRegression
from ._estimators.ridge import Ridge, RidgeClassifier

__version__ = "0.1.0"

__all__ = [
    "ElasticNet",
    "Lasso",
    "LinearRegression",
    "Ridge",
    "RidgeClassifier",
    "preconditioners",
]
