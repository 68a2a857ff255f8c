"""Write sklearn_icd/__init__.pyi, after a change to the package's names or to any arguments.

Type checkers cannot work out a dataclass's constructor if a base has no types, as scikit-learn's
have not. The stub spells each one out.
"""

import inspect
from pathlib import Path
from types import ModuleType

import sklearn_icd

PATH = Path(__file__).parents[1] / "sklearn_icd" / "__init__.pyi"
HEAD = """\
# Written by tools/write_stub.py.
# ruff: noqa: I001, RUF022
# fmt: off
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from ._engine.linear.preconditioners import Preconditioner
from ._typing import (
    Alphas, Array, Auto, Blocks, BoundsLike, ClassWeight, Folds, GroupsLike, KernelFunction,
    Keywords, Seed, Unchecked,
)
"""
WIDTH = 100
#: These defaults follow scikit-learn's version.
CHANGING = {
    "GammaRegressor": ("solver",),
    "GammaRegressorCV": ("solver",),
    "LogisticRegression": ("solver",),
    "LogisticRegressionCV": (
        "penalty",
        "solver",
        "Cs",
        "l1_ratios",
        "scoring",
        "use_legacy_attributes",
    ),
    "PoissonRegressor": ("solver",),
    "PoissonRegressorCV": ("solver",),
    "TweedieRegressor": ("solver",),
    "TweedieRegressorCV": ("solver",),
}


def wrapped(items: list[str], indent: int) -> str:
    lines = [" " * indent]
    for item in items:
        if len(lines[-1]) + len(item) + 1 > WIDTH:
            lines.append(" " * indent)
        lines[-1] += f"{item}, "
    return "".join(f"{line.rstrip()}\n" for line in lines)


def home_of(item: object) -> str:
    """The module that defines a class or a function."""
    defined = vars(item)["__init__"].__globals__["__name__"] if isinstance(item, type) else None
    return (defined or item.__module__).removeprefix("sklearn_icd")


def declaration(cls: type) -> str:
    items = ["self"]
    for name, argument in inspect.signature(cls).parameters.items():
        if argument.kind == argument.KEYWORD_ONLY and "*" not in items:
            items.append("*")
        default = "..." if name in CHANGING.get(cls.__name__, ()) else repr(argument.default)
        items.append(f"{name}: {cls.__dataclass_fields__[name].type} = {default}")
    parents = [base.__name__ for base in cls.__bases__ if base.__module__ == "sklearn_icd"]
    bases = ", ".join([f"_{cls.__name__}", *parents])
    arguments = wrapped(items, 8).replace("'", '"')
    return f"\nclass {cls.__name__}({bases}):\n    def __init__(\n{arguments}    ) -> None: ...\n"


def stub() -> str:
    imports, classes = [], []
    for name in sklearn_icd.__all__:
        item = getattr(sklearn_icd, name)
        if isinstance(item, ModuleType):
            imports.append(f"from . import {name} as {name}\n")
        elif isinstance(item, type):
            imports.append(f"from {home_of(item)} import {name} as _{name}\n")
            classes.append(declaration(item))
        else:
            imports.append(f"from {home_of(item)} import {name} as {name}\n")
    names = wrapped([f'"{name}"' for name in sklearn_icd.__all__], 4)
    constants = f"\n__version__: str\n__all__ = [\n{names}]\n"
    return "".join([HEAD, *sorted(imports), constants, *classes])


if __name__ == "__main__":
    PATH.write_text(stub())
