"""A fit that does not warn is right, on columns and cells of any size.

Each awkward table has a tame twin: the same but for shifts, and with its large factors cut down to
a size that troubles no solver. The twin's solution, carried over, bounds the optimum from above.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import classification, regression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from objectives import LONG, linear_parts, objective
from scipy import sparse
from sklearn.base import clone, is_classifier

import sklearn_icd as icd

TAME = 2.0**13
MODELS = {
    "least-squares": icd.LinearRegression(),
    "non-negative": icd.LinearRegression(positive=True),
    "ridge": icd.Ridge(),
    "ridge-classifier": icd.RidgeClassifier(),
    "lasso": icd.Lasso(0.02),
    "elastic-net": icd.ElasticNet(0.02),
    "group-lasso": icd.GroupLasso(2, 0.02),
    "lasso-cv": icd.LassoCV(alphas=[0.02], cv=2),
    "elastic-net-cv": icd.ElasticNetCV(alphas=[0.02], cv=2),
    "group-lasso-cv": icd.GroupLassoCV(alphas=[0.02], cv=2),
    "logistic": icd.LogisticRegression(),
    "logistic-l1": icd.LogisticRegression(l1_ratio=1),
    "logistic-plain": icd.LogisticRegression(C=np.inf),
    "logistic-cv": icd.LogisticRegressionCV(Cs=[0.1], cv=2, use_legacy_attributes=False),
    "multinomial": icd.LogisticRegression(),
    "group-logistic": icd.GroupLogisticRegression(2, 0.01),
    "squared-hinge": icd.LinearSVC(),
    "squared-hinge-l1": icd.LinearSVC("l1", penalize_intercept=False),
    "hinge": icd.LinearSVC(loss="hinge", penalize_intercept=False),
    "linear-svc": icd.SVC(kernel="linear"),
    "rbf-svc": icd.SVC(gamma=0.1),
}


@dataclass
class Table:
    """`X` is `tame * units + shifts`, but for a cell, which is `cell` times the twin's."""

    X: np.ndarray
    tame: np.ndarray
    y: np.ndarray
    units: np.ndarray
    shifts: np.ndarray
    cell: float


def make_table(name, seed, shift=0.0, unit=1.0, duplicate=False, cell=0.0, n=80, p=6):
    if is_classifier(MODELS[name]):
        X, y = classification(n, p, seed, classes=2 + (name == "multinomial"))
    else:
        X, y = regression(n, p, seed)
    X, units, shifts = np.round(X * 64) / 64, np.ones(p), np.zeros(p)
    columns = [1, 4] if duplicate else [1]
    X[:, columns] = X[:, [1]] * np.clip(unit, 1 / TAME, TAME)
    units[columns] = unit / np.clip(unit, 1 / TAME, TAME)
    shifts[[2, 3][: 1 + seed % 2]] = shift
    awkward = X * units + shifts
    if cell:
        X[7, 0], awkward[7, 0] = np.sign(cell) * TAME, cell
    return Table(awkward, X, y, units, shifts, abs(cell) / TAME or 1.0)


def check(name, table, layout=np.array, dtype=np.float64):
    model, X, y = clone(MODELS[name]), table.X.astype(dtype), table.y
    model.fit(layout(X), y)
    assert model.converged_
    twin = clone(model).set_params(tol=1e-12).fit(table.tame, y)
    found = objective(model, X, y)
    if name == "rbf-svc":
        best = objective(twin, table.tame, y)
    else:
        coef, intercept = linear_parts(twin)
        coef /= table.units
        intercept -= coef @ table.shifts
        # A huge cell either holds its coefficient near zero, or lets go of it.
        options = [coef, coef / np.append(table.cell, np.ones(X.shape[1] - 1))]
        best = min(objective(model, X, y, (option, intercept)) for option in options)
    best += 1e-11 * y.var()  # for a perfect fit
    gap = 1e-9 * best if np.isnan(model.dual_gap_) else model.dual_gap_
    rounding = 1e-13 + 1e3 * np.finfo(LONG).eps * table.shifts.max()  # of these sums themselves
    assert found - best <= gap + rounding * best
    assert gap <= 1e-5 * best
    return model, twin
