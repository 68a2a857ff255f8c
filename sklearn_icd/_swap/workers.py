"""Have worker processes swap the classes too. A forked one inherits the swap."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial, wraps
from types import ModuleType

#: Each makes the dictionary that a new process unpickles before it imports the program.
SPAWN_MODULES = (
    "multiprocessing.spawn",
    "joblib.externals.loky.backend.spawn",
    "loky.backend.spawn",
)
#: The name under which a fork server asks for that dictionary.
_FORK_SERVER = "ignore"


class Call:
    """Unpickling it makes the call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self.function, self.arguments = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self.function, self.arguments


def start_workers_with(call: Call, spawn: ModuleType) -> Callable[[], None]:
    original = spawn.get_preparation_data

    @wraps(original)
    def get_preparation_data(name: str, *args: object, **kwargs: object) -> dict[str, object]:
        from multiprocessing.spawn import prepare

        data = original(name, *args, **kwargs)
        if name == _FORK_SERVER:  # which would import the program before any swap
            data.pop("init_main_from_path", None)
        return data | {"sklearn_icd": (Call(prepare, {"sys_path": data["sys_path"]}), call)}

    vars(spawn)["get_preparation_data"] = get_preparation_data
    return partial(setattr, spawn, "get_preparation_data", original)


def retire_idle_workers() -> None:
    """joblib keeps its workers for the next call, unless that has other arguments than the last."""
    executor = sys.modules.get("joblib.executor")
    if getattr(executor, "_executor_args", None) is not None:
        vars(executor)["_executor_args"] = {}
