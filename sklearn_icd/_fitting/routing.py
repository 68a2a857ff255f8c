"""Metadata routing: what `fit` and `score` hand on to splitters, scorers and callbacks."""

from __future__ import annotations

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRouter, process_routing

from .._arguments import ArgumentError
from .._typing import Keywords


def route(estimator: BaseEstimator, method: str, own: Keywords, params: Keywords) -> Keywords:
    """What each consumer has requested, by its name; empty without routing or metadata.

    The method has named arguments for its `own` metadata, and takes `params` only to hand them on.
    """
    is_routing = get_config()["enable_metadata_routing"]
    if params and not is_routing:
        raise _unexpected(
            estimator,
            method,
            params,
            "Passing it on is only supported if enable_metadata_routing=True, which "
            "sklearn.set_config sets.",
        )
    given = {name: value for name, value in (own | params).items() if value is not None}
    if not (is_routing and given):
        return {}
    if isinstance(estimator.get_metadata_routing(), MetadataRouter):
        return dict(process_routing(estimator, method, **given))
    if params:
        raise _unexpected(estimator, method, params, "It has nothing to pass it on to.")
    return {}


def _unexpected(estimator: BaseEstimator, method: str, params: Keywords, why: str) -> ArgumentError:
    """It begins as Python's own error does, which meta-estimators look for."""
    names = ", ".join(map(repr, sorted(params)))
    return ArgumentError(
        f"{type(estimator).__name__}.{method}() got an unexpected keyword argument {names}. {why}"
    )
