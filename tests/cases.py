"""One small, tightly solved problem for each estimator and kind of model."""

import numpy as np
import pytest
from helpers import classification, regression
from sklearn import linear_model, semi_supervised, svm
from sklearn.base import clone, is_classifier
from sklearn.utils import get_tags

import sklearn_icd as icd

MODELS = {
    "least-squares": icd.LinearRegression(),
    "ridge": icd.Ridge(2.0),
    "ridge-classifier": icd.RidgeClassifier(),
    "lasso": icd.Lasso(0.05),
    "elastic-net": icd.ElasticNet(0.05),
    "group-lasso": icd.GroupLasso(alpha=0.05, l1_ratio=0.2),
    "logistic": icd.LogisticRegression(),
    "logistic-l1": icd.LogisticRegression(l1_ratio=1),
    "multinomial": icd.LogisticRegression(l1_ratio=0.5, C=0.5),
    "group-logistic": icd.GroupLogisticRegression(alpha=0.03),
    "linear-svc": icd.LinearSVC(C=0.1),
    "hinge-svc": icd.LinearSVC(loss="hinge", C=0.1),
    "svc": icd.SVC(gamma=0.1),
    "svr": icd.SVR(gamma=0.1),
    "linear-svr": icd.LinearSVR(C=0.1, epsilon=0.1, penalize_intercept=False),
    "squared-svr": icd.LinearSVR(
        C=0.1, epsilon=0.1, loss="squared_epsilon_insensitive", penalize_intercept=False
    ),
    "poisson": icd.PoissonRegressor(alpha=0.05, l1_ratio=0.5),
    "gamma": icd.GammaRegressor(alpha=0.05),
    "quantile": icd.QuantileRegressor(quantile=0.37, alpha=0.02),
    "huber": icd.HuberRegressor(alpha=0.1),
    "multi-task": icd.MultiTaskElasticNet(0.1),
}
ESTIMATORS = [getattr(icd, name) for name in icd.__all__ if isinstance(getattr(icd, name), type)]


def namesake(kind):
    """scikit-learn's class of the same name, or None."""
    found = (
        getattr(module, kind.__name__, None) for module in (linear_model, svm, semi_supervised)
    )
    return next(filter(None, found), None)


def suitable(model, y):
    """Real targets, turned into ones that the model takes."""
    takes = get_tags(model).target_tags
    if not takes.single_output:
        return np.column_stack([y, np.roll(y, 1) - y / 2, np.abs(y)])
    return np.exp(y / 4) if takes.positive_only else y


def small_data(model, n, p, classes=2):
    if is_classifier(model):
        return classification(n, p, classes=classes)
    X, y = regression(n, p)
    return X, suitable(model, y)


class Case:
    def __init__(self, name):
        self.name, self.classifier = name, is_classifier(MODELS[name])
        self.X, self.y = self.data()

    def data(self, n=60, p=12, **options):
        if not self.classifier:
            X, y = regression(n, p, **options)
            return X, suitable(MODELS[self.name], y)
        many = self.name.endswith(("classifier", "multinomial", "multiclass"))
        return classification(n, p, classes=3 if many else 2, **options)

    def model(self, **settings):
        return clone(MODELS[self.name]).set_params(**{"tol": 1e-13, "random_state": 0} | settings)

    def scores(self, model, X=None):
        X = self.X if X is None else X
        return np.asarray(model.decision_function(X) if self.classifier else model.predict(X))

    def assert_same(self, model, other, X=None, atol=2e-5):
        np.testing.assert_allclose(self.scores(model, X), self.scores(other, X), atol=atol, rtol=0)


def each_case(*names, but=()):
    names = [name for name in names or MODELS if name not in but]
    return pytest.mark.parametrize("case", [Case(name) for name in names], ids=names)
