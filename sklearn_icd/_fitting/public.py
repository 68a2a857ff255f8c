"""How an estimator's class shows itself: in pickles, in `help` and `inspect`, and in notebooks."""

from __future__ import annotations

import inspect
import linecache
import re
import sys
from typing import TypeVar

from .docs import documented
from .namesakes import hide_namesake, namesake_of

Class = TypeVar("Class", bound=type)

_PACKAGE = "sklearn_icd"
_MANUAL = "https://scikit-learn.org/stable/modules"
#: For each module, the number of lines before its own in what `inspect` reads for the package.
_lines_before: dict[str, int] = {}


def public(cls: Class) -> Class:
    """Finish a dataclass that the package exports."""
    hide_namesake(documented(cls))
    _order_arguments(cls)
    _link_to_manual(cls)
    _move_to_package(cls)
    return cls


def _order_arguments(cls: type) -> None:
    """As in the docstring: the model's first. A dataclass would begin with those of its bases."""
    constructor = vars(cls)["__init__"]
    signature, names = (
        inspect.signature(constructor),
        re.findall(r"(?m)^(\w+) : ", cls.__doc__ or ""),
    )

    def place(argument: inspect.Parameter) -> int:
        is_free = argument.kind == argument.KEYWORD_ONLY and argument.name in names
        return names.index(argument.name) if is_free else -1

    arguments = sorted(signature.parameters.values(), key=place)
    constructor.__signature__ = signature.replace(parameters=arguments)


def _link_to_manual(cls: type) -> None:
    """The HTML representation has tooltips only for a class with a link."""
    page = "linear_model"
    if namesake := namesake_of(cls):
        page = f"generated/sklearn.{namesake.__module__.split('.')[1]}.{namesake.__name__}"
    for name, value in {"module": _PACKAGE, "template": f"{_MANUAL}/{page}.html"}.items():
        setattr(cls, f"_doc_link_{name}", value)


def _move_to_package(cls: type) -> None:
    """Pickles name a class by its module, which must therefore be the public one.

    `inspect` looks for the source in that module's file, through `linecache`. So the cached lines
    of the package's file are followed by those of the modules that define its classes.
    """
    path, module = inspect.getfile(sys.modules[_PACKAGE]), cls.__module__
    if module not in _lines_before:
        lines = linecache.getlines(path)
        _lines_before[module] = len(lines)
        lines = lines + linecache.getlines(inspect.getfile(cls))
        linecache.cache[path] = sum(map(len, lines)), None, lines, path  # None: never reloaded
    first_line = vars(cls).get("__firstlineno__")  # from Python 3.13 on
    cls.__module__ = _PACKAGE
    if first_line is not None:
        setattr(cls, "__firstlineno__", _lines_before[module] + first_line)  # noqa: B010
