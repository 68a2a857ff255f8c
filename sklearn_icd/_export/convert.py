"""Copy an estimator, with a counterpart in the place of each of ours within it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from types import FunctionType, ModuleType

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import check_scoring
from sklearn.utils.validation import check_is_fitted

from .._fitting.base import Estimator
from .._searches import CONVERGED
from .._typing import DataLike
from .checks import check_predictions, probes
from .counterparts import NoCounterpartError, counterpart, is_fitted


def to_sklearn(fitted: BaseEstimator, X: DataLike | None = None) -> BaseEstimator:
    """Return the same model as plain scikit-learn objects.

    The result can be exported, or served where this package is not installed. It is for
    prediction: the solver's settings and records are gone, and so are the arguments that
    scikit-learn lacks, such as `bounds`. A group model becomes a ``Lasso`` or a
    ``LogisticRegression`` with its coefficients.

    Parameters
    ----------
    fitted : estimator
        One of this package, or a pipeline, search or ensemble with some inside. It is not changed.
    X : array-like, default=None
        Samples on which the whole result is compared with `fitted`. Each converted model is
        compared with its original in any case, on made-up samples.

    Returns
    -------
    estimator
        A copy, fitted likewise.

    Raises
    ------
    ValueError
        If a part has no counterpart, or its counterpart predicts something else.
    """
    check_is_fitted(fitted)
    copies: dict[int, object] = {}
    parts = list(_parts(fitted))
    for part in parts:
        if isinstance(part, Estimator):
            copies[id(part)] = plain = counterpart(part)
            if is_fitted(part):
                check_predictions(part, plain, probes(part))
        elif _is_ours(part) and hasattr(part, "factorize"):  # a preconditioner in a search's grid
            copies[id(part)] = repr(part)
    for part in parts:
        if isinstance(part, np.ma.MaskedArray):  # whose own deep copy shares its objects
            copies[id(part)] = np.ma.array(deepcopy(part.data, copies), mask=part.mask.copy())
    result = deepcopy(fitted, copies)
    for part in parts:
        if isinstance(part, SelectFromModel) and hasattr(part, "estimator_"):
            _keep_selection(part, copies[id(part)])
        elif hasattr(part, "multimetric_") and id(part) in copies:
            _drop_our_metrics(copies[id(part)])
    for part in filter(_is_ours, _parts(result)):
        raise NoCounterpartError(repr(part), "it belongs to sklearn_icd")
    if X is not None:
        check_predictions(fitted, result, X)
    return result


def _is_ours(item: object) -> bool:
    item = item.func if isinstance(item, partial) else item
    defined = item if isinstance(item, type | FunctionType) else type(item)
    return (defined.__module__ or "").partition(".")[0] == "sklearn_icd"


def _parts(root: object) -> Iterator[object]:
    """Each object that a pickle would hold, but for the insides of our estimators."""
    seen, waiting = set(), [root]
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        yield item
        if isinstance(item, np.ndarray):
            waiting.extend(np.asarray(item).flat if item.dtype == object else ())
        elif isinstance(item, dict):
            waiting.extend(item.values())
        elif isinstance(item, list | tuple | set):
            waiting.extend(item)
        elif isinstance(item, partial):
            waiting.extend((item.args, item.keywords))
        elif not isinstance(item, Estimator | type | FunctionType | ModuleType):
            waiting.extend(getattr(item, "__dict__", {}).values())


def _keep_selection(original: SelectFromModel, plain: SelectFromModel) -> None:
    """The default threshold depends on how the model's arguments spell its penalty."""
    if not np.array_equal(original.get_support(), plain.get_support()):
        plain.threshold = original.threshold_


def _drop_our_metrics(search: BaseEstimator) -> None:
    """Leave a search that used `with_convergence` or `refit_fastest` with the metric it went by."""
    metric = search.refit if isinstance(search.refit, str) else "score"
    if _is_ours(search.refit):
        metric = getattr(search.refit, "keywords", {}).get("metric", metric)
        search.refit = metric if search.multimetric_ else True
    if isinstance(search.scoring, Mapping) and _is_ours(search.scoring.get(CONVERGED)):
        scoring = search.scoring.get(metric)
        search.scoring, search.multimetric_ = None if _is_ours(scoring) else scoring, False
        search.scorer_ = check_scoring(search.estimator, search.scoring)
        search.refit = bool(search.refit)
