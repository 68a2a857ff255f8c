"""An estimator derives from its namesake in scikit-learn, for tools that go by the type.

It takes that class's identity and none of its behaviour, which is private and changes from one
version to the next. So the namesake is the last base, and all that it defines is hidden.
"""

from __future__ import annotations

from inspect import getattr_static, isfunction
from typing import NoReturn

_MODEL_MODULES = ("sklearn.linear_model.", "sklearn.svm.", "sklearn.semi_supervised.")


class _Hidden:
    """An attribute that is missing, unless an instance has its own."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> NoReturn:
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self.name!r}")


def _is_theirs(cls: type) -> bool:
    return cls.__module__.startswith(_MODEL_MODULES)


def namesake_of(cls: type) -> type | None:
    """The nearest of scikit-learn's models among the bases."""
    return next(filter(_is_theirs, cls.__mro__), None)


def _is_bookkeeping(name: str, value: object) -> bool:
    """Python's own, or what metadata routing reads from each class itself."""
    return (name.startswith("__") and not isfunction(value)) or "__metadata_request__" in name


def hide_namesake(cls: type) -> None:
    """Make each name mean what it would if the namesake's classes were empty."""
    for theirs in filter(_is_theirs, cls.__mro__):
        for name, value in vars(theirs).items():
            owners = [base for base in cls.__mro__ if name in vars(base)]
            if owners[0] is theirs and not _is_bookkeeping(name, value):
                others = (vars(base)[name] for base in owners if not _is_theirs(base))
                setattr(cls, name, next(others, _Hidden(name)))


def hidden_names(cls: type) -> set[str]:
    return {name for name in dir(cls) if isinstance(getattr_static(cls, name, None), _Hidden)}
