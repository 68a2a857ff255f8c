"""Where a namesake means something else: what is left to it, and what is translated."""

from __future__ import annotations

from numbers import Integral, Real

import numpy as np
from scipy import sparse
from sklearn import get_config

from .._arguments import is_named
from .._typing import Keywords, Unchecked

#: With fewer iterations than this, a program wants an unfinished fit and not the optimum.
_EARLY_STOPPING = 20
#: The range of a translated `tol`.
_TIGHTEST, _LOOSEST = 1e-13, 1e-2
#: scikit-learn usually solves these directly, whatever their `tol`.
_DIRECT = ("LinearRegression", "Ridge", "RidgeClassifier")
_GRAPHS = ("LabelPropagation", "LabelSpreading")


def why_fit_differs(model: Unchecked, X: Unchecked, y: Unchecked, weights: Unchecked) -> str | None:
    """None if both libraries would solve the same problem."""
    name, given = type(model).__name__, vars(model).get
    if name in _GRAPHS and not is_named(model.kernel, "rbf"):
        kernel = "a callable kernel" if callable(model.kernel) else f'kernel="{model.kernel}"'
        return f"{kernel} may give a directed graph, which sklearn_icd would make symmetric"
    if is_named(given("kernel"), "sigmoid"):
        return 'kernel="sigmoid" may have several local minima'
    if name == "OneClassSVM" and is_named(model.kernel, "linear"):
        return 'kernel="linear" may have its minimum at zero, where predictions are arbitrary'
    if isinstance(limit := given("max_iter"), Integral) and 0 <= int(limit) < _EARLY_STOPPING:
        return f"max_iter is below {_EARLY_STOPPING}, so the fit may be meant to stop early"
    if weights is not None and is_named(given("class_weight"), "balanced"):
        return 'class_weight="balanced" may count sample weights in another way'
    is_scored = name == "RidgeClassifierCV" and model.scoring is not None and model.cv is None
    if is_scored and len(np.unique(y)) <= 2:
        return "leave-one-out would show a scorer other labels for two classes"
    is_numpy = isinstance(X, np.ndarray) or sparse.issparse(X)
    if get_config()["array_api_dispatch"] and not is_numpy:
        return "X may belong to another array API library"
    return None


def translated_settings(model: Unchecked, ours: Unchecked, their_tol: float | None) -> Keywords:
    """Solver settings that give at least the accuracy which the namesake's would.

    `ours` has our defaults. A duality gap goes with the square of the error in the coefficients, so
    `tol` moves from our default by the square of its ratio to theirs.
    """
    changes: Keywords = {}
    if is_named(model.selection, "cyclic", "random"):
        changes["selection"] = "auto"
    if isinstance(model.max_iter, Integral) and int(model.max_iter) > 0:
        changes["max_iter"] = max(model.max_iter, ours.max_iter)
    if their_tol and isinstance(model.tol, Real) and float(model.tol) >= 0:
        loosest = ours.tol if type(model).__name__ in _DIRECT else _LOOSEST
        tol = ours.tol * (float(model.tol) / their_tol) ** 2
        changes["tol"] = min(max(tol, _TIGHTEST), loosest)
    return changes
