"""What the names in scikit-learn's public modules mean under the swap.

The modules' dictionaries stay as they are, and so do the private modules that define the classes.
Pickles name the latter, and therefore load as what they were.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from functools import cache, partial
from inspect import signature
from pathlib import Path
from types import ModuleType

import sklearn_icd

from .records import journal
from .stand_ins import stand_in_for

MODULES = ("sklearn.linear_model", "sklearn.svm", "sklearn.semi_supervised")
#: These get the originals. The import system only looks whether a name is there.
_INSIDERS = ("sklearn", "sklearn_icd", "importlib", "_frozen_importlib")
_PRIVATE_MODULES = tuple(f"{module}._" for module in MODULES)
#: By scikit-learn's class.
_replacements: dict[type, type] = {}


class _SwappedModule(ModuleType):
    def __getattribute__(self, name: str) -> object:
        value = super().__getattribute__(name)
        if is_original(value) and not _is_insider(sys._getframe(1).f_globals.get("__name__")):
            return replacement_of(value)
        return value


def swap_names(module: ModuleType) -> Callable[[], None]:
    undo = partial(setattr, module, "__class__", type(module))
    module.__class__ = _SwappedModule
    return undo


def is_original(value: object) -> bool:
    """Not if a mock or another accelerator has taken its place."""
    return isinstance(value, type) and value.__module__.startswith(_PRIVATE_MODULES)


def _is_insider(module: object) -> bool:
    parts = str(module).split(".")
    return parts[0] in _INSIDERS and "tests" not in parts


def replacement_of(original: type) -> type:
    """The class itself, if it has to be left alone."""
    if original not in _replacements:
        if reason := _why_left(original):
            journal.class_left(original.__name__, reason)
        _replacements.setdefault(original, original if reason else stand_in_for(original))
    return _replacements[original]


def _why_left(original: type) -> str | None:
    taken = _our_arguments().get(original.__name__)
    if taken is None:
        return "sklearn_icd has no such class"
    if unknown := signature(original).parameters.keys() - taken:
        return f"sklearn_icd does not take this scikit-learn's {', '.join(sorted(unknown))}"
    return None


@cache
def _our_arguments() -> dict[str, set[str]]:
    """By class. The package's stub lists them, and reading it loads no kernel."""
    stub = Path(sklearn_icd.__file__).with_name("__init__.pyi").read_text(encoding="utf-8")
    constructors = re.findall(r"(?ms)^class (\w+)\(.*?def __init__\((.*?)\) -> None", stub)
    return {name: set(re.findall(r"(\w+): ", listed)) for name, listed in constructors}
