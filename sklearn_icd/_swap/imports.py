"""Act on some modules as soon as they have been imported."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TypeAlias

#: It changes a module, and returns what undoes that.
Patch: TypeAlias = Callable[[ModuleType], Callable[[], None]]


class Patcher:
    """Patches the modules that are loaded, and as a finder on `sys.meta_path` the others."""

    def __init__(self, patches: Mapping[str, Patch]) -> None:
        self.patches, self.undo = patches, ExitStack()
        sys.meta_path.insert(0, self)
        for name in patches.keys() & sys.modules.keys():
            self.patch(name)

    def patch(self, name: str) -> None:
        if self in sys.meta_path:
            self.undo.callback(self.patches[name](sys.modules[name]))

    def close(self) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self.undo.close()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.patches or target is not None:  # a reloaded module keeps its patch
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path)):
                spec.loader = _PatchingLoader(spec, self)  # type: ignore[assignment]
                return spec
        return None


class _PatchingLoader:
    """Stands for a module's own loader until the module runs."""

    def __init__(self, spec: ModuleSpec, patcher: Patcher) -> None:
        assert spec.loader is not None
        self.spec, self.loader, self.patcher = spec, spec.loader, patcher

    def __getattr__(self, name: str) -> object:
        return getattr(self.loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self.spec.loader = self.loader
        self.loader.exec_module(module)
        self.patcher.patch(self.spec.name)
