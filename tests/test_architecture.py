"""The folders show the architecture: each imports only from those before it."""

import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sklearn_icd"
SOURCES = sorted(path for path in PACKAGE.rglob("*.p*") if path.suffix in (".py", ".pyx", ".pxd"))
#: Lowest first. Those that share a line do not import each other.
LAYERS = [
    ["_typing", "_built"],
    ["_arguments", "_sparse", "_versions"],
    ["_engine.base"],
    ["_engine.matrices"],
    ["_engine.hessians"],
    ["_engine.losses", "_engine.penalties", "_engine.linear"],
    ["_engine.datafits"],
    ["_engine.problem"],
    ["_engine.inner", "_engine.certificates"],
    ["_engine.selection"],
    ["_engine.updates", "_engine.interior"],
    ["_engine.loop"],
    ["_engine.paths", "_engine.nonsmooth", "_engine.quasi_newton"],
    ["_engine.presolve"],
    ["_engine.stages"],
    ["_engine.planning"],
    ["_engine.drivers"],
    ["_validation"],
    ["_dask"],
    ["_problems"],
    ["_fitting"],
    ["_estimators"],
]
HEIGHTS = {layer: height for height, line in enumerate(LAYERS) for layer in line}
IMPORT = re.compile(r"^ *from (\.+)([\w.]*) c?import (\([^)]*\)|.*)", re.MULTILINE)
ONLY_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:\n(?: .*\n|\n)+", re.MULTILINE)


def module_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


MODULES = set(map(module_of, SOURCES))


def imports_of(path, text):
    """The package's own modules."""
    folder = path.relative_to(PACKAGE).parts[:-1]
    for dots, name, members in IMPORT.findall(text):
        module = ".".join([*folder[: len(folder) + 1 - len(dots)], *name.split(".")]).strip(".")
        for member in re.findall(r"\w+", members.partition("#")[0]):
            submodule = f"{module}.{member}".strip(".")
            yield submodule if submodule in MODULES else module


def layer_of(module):
    """None for the public modules and their helpers, which may import anything."""
    return next((layer for layer in HEIGHTS if f"{module}.".startswith(f"{layer}.")), None)


def test_every_part_of_the_engine_has_a_layer():
    assert {
        module for module in MODULES if module.startswith("_engine.") and not layer_of(module)
    } == set()
    assert set(HEIGHTS) <= MODULES


@pytest.mark.parametrize("layer", HEIGHTS)
def test_imports_point_downwards(layer):
    paths = [path for path in SOURCES if layer_of(module_of(path)) == layer]
    for path in paths:
        for module in imports_of(path, path.read_text(encoding="utf-8")):
            other = layer_of(module)
            assert other == layer or HEIGHTS.get(other, len(LAYERS)) < HEIGHTS[layer], (
                path,
                module,
            )


def test_estimators_do_not_import_the_engine():
    for path in (PACKAGE / "_estimators").glob("*.py"):
        found = set(imports_of(path, path.read_text(encoding="utf-8")))
        assert not any(module.startswith("_engine") for module in found), path


def test_no_import_cycle():
    graph = {module: set() for module in MODULES}
    for path in SOURCES:
        text = ONLY_FOR_TYPES.sub("", path.read_text(encoding="utf-8"))
        graph[module_of(path)] |= set(imports_of(path, text)) - {module_of(path)}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_a_class_name_has_one_meaning():
    texts = (path.read_text(encoding="utf-8") for path in SOURCES if path.suffix != ".pxd")
    pattern = re.compile(r"^(?:cdef )?class (\w+)", re.MULTILINE)
    counts = Counter(name for text in texts for name in pattern.findall(text))
    assert [name for name, count in counts.items() if count > 1] == []
