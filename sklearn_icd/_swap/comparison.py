"""Fit scikit-learn's class beside ours, unnoticed by the program."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from copy import deepcopy
from time import perf_counter

import numpy as np

from .._typing import Keywords, Unchecked
from .records import Comparison, summary

#: The first that a model has is compared.
_METHODS = ("predict_proba", "decision_function", "predict")
#: On so many of the training rows.
_ROWS = 1000


def compare(
    model: Unchecked, original: type, seconds: float, args: tuple[Unchecked, ...], kwargs: Keywords
) -> Comparison:
    """`model` has been fitted with these arguments, in so many `seconds`."""
    name, state = original.__name__, np.random.get_state()
    try:
        with warnings.catch_warnings(action="ignore"):
            theirs = _twin(model, original)
            copies = deepcopy((args, kwargs))  # scikit-learn may change X
            start = perf_counter()
            theirs.fit(*copies[0], **copies[1])
            their_seconds = perf_counter() - start
            method = next(method for method in _METHODS if hasattr(theirs, method))
            X = args[0] if args else kwargs["X"]
            X = (X.tocsr() if hasattr(X, "tocsr") else X)[:_ROWS]
            difference = np.abs(getattr(model, method)(X) - getattr(theirs, method)(X)).max()
        return Comparison(name, seconds, their_seconds, method, float(difference))
    except Exception as error:
        return Comparison(name, seconds, np.nan, f"not compared: {summary(error)}", np.nan)
    finally:
        np.random.set_state(state)


def _twin(model: Unchecked, original: type) -> Unchecked:
    arguments = model.get_params(deep=False)
    if any(isinstance(value, Iterator) for value in arguments.values()):
        raise ValueError("the folds come from a generator")
    if "verbose" in arguments:
        arguments["verbose"] = 0
    twin = original(**deepcopy(arguments))
    if "_metadata_request" in vars(model):
        twin._metadata_request = model._metadata_request
    return twin
