"""A stand-in: one of our classes, which a program can take for its namesake.

It fits and predicts as ours does. Its constructor, and so `get_params` and `repr`, are the
namesake's. A program that only imports it should not wait for our kernels to load. So it derives
from the namesake at first, and is *completed* when it gets an instance or our class is imported.
"""

from __future__ import annotations

import threading
from abc import ABCMeta
from functools import wraps
from typing import TYPE_CHECKING

import sklearn_icd

from .base import StandIn, is_stand_in
from .records import journal, summary

if TYPE_CHECKING:
    from .._typing import Unchecked

_MODULE = "sklearn_icd.swapped"
_lock = threading.RLock()
_by_name: dict[str, type[StandIn]] = {}


def stand_in_for(original: type) -> type:
    name = original.__name__
    if name not in _by_name:
        _by_name.setdefault(name, _make(original))
    if name in vars(sklearn_icd):
        complete_if_made(name)
    return _by_name[name]


def _make(original: Unchecked) -> Unchecked:
    """A subclass of the namesake may call these methods, as in `Lasso.fit(self, X, y)`."""

    @wraps(original.__init__)
    def construct(self: object, *args: object, **kwargs: object) -> None:
        if _is_ours(self):  # whose bases its calls of `super()` would not expect
            vars(self).update(vars(original(*args, **kwargs)))
        else:
            original.__init__(self, *args, **kwargs)

    @wraps(original.fit)
    def fit(self: Unchecked, *args: object, **kwargs: object) -> object:
        if _is_ours(self):
            return self._fit_or_leave(*args, **kwargs)
        return original.fit(self, *args, **kwargs)

    members = {"__init__": construct, "fit": fit, "_original": original}
    members |= {"__module__": _MODULE, "__doc__": original.__doc__}
    return ABCMeta(original.__name__, (StandIn, original), members)


def _is_ours(model: Unchecked) -> bool:
    """If its class cannot be completed, the model becomes one of the namesake."""
    if not is_stand_in(kind := type(model)):
        return False
    _complete(kind)
    if kind._obstacle:
        model.__class__ = kind._original
    return not kind._obstacle


def complete_if_made(name: str) -> None:
    if name in _by_name:
        _complete(_by_name[name])


def _complete(kind: type[StandIn]) -> None:
    if kind._ours or kind._obstacle:
        return
    try:  # without the lock, since imports have locks of their own
        from .members import derive

        ours = getattr(sklearn_icd, kind.__name__)
        with _lock:
            if kind._ours is None:
                derive(kind, ours)
                kind._ours = ours
    except (ImportError, AttributeError, TypeError) as error:
        kind._obstacle = f"sklearn_icd does not go with this scikit-learn: {summary(error)}"
        journal.class_left(kind.__name__, kind._obstacle)
