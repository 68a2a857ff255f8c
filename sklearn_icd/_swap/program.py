"""Run a script or a module as `__main__`, the way the interpreter does."""

from __future__ import annotations

import builtins
import os
import pkgutil
import runpy
import sys
from collections.abc import Callable
from functools import partial
from importlib.machinery import BuiltinImporter, SourceFileLoader
from types import ModuleType, TracebackType

#: The interpreter's exit status for a wrong command line.
USAGE_ERROR = 2
#: The interpreter's own entry point. The public `run_module` takes `__main__` away again when the
#: module ends, though threads and exit handlers still need it.
_run_as_main: Callable[..., object] = vars(runpy)["_run_module_as_main"]


def run_module(name: str, arguments: list[str]) -> None:
    sys.argv[:] = ["-m", *arguments]
    _new_main()
    _run(partial(_run_as_main, name))


def run_command(source: str, arguments: list[str]) -> None:
    sys.argv[:] = ["-c", *arguments]
    _set_first_path("")
    _run_source(source, "<string>", _new_main())


def run_script(path: str, arguments: list[str]) -> None:
    """It may also be a folder or a zip file with a `__main__.py`."""
    sys.argv[:] = [path, *arguments]
    main, full = _new_main(), os.getcwd() if path == "." else os.path.join(os.getcwd(), path)
    if pkgutil.get_importer(full) is not None:
        sys.path[: not sys.flags.safe_path] = [full]
        _run(partial(_run_as_main, "__main__", False))
        return
    try:
        with open(full, "rb") as file:
            source = file.read()
    except OSError as error:
        cause = f"[Errno {error.errno}] {error.strerror}"
        print(f"{sys.orig_argv[0]}: can't open file {full!r}: {cause}", file=sys.stderr)
        sys.exit(USAGE_ERROR)
    _set_first_path(os.path.dirname(os.path.realpath(full)))
    vars(main).update(__file__=full, __loader__=SourceFileLoader("__main__", full))
    if sys.version_info < (3, 15):
        vars(main)["__cached__"] = None
    _run_source(source, full, main)


def _new_main() -> ModuleType:
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__builtins__=builtins, __loader__=BuiltinImporter)
    if sys.version_info < (3, 14):
        vars(main)["__annotations__"] = {}
    return main


def _set_first_path(folder: str) -> None:
    """In place of the working directory, which `python -m` has put there."""
    if not sys.flags.safe_path:
        sys.path[0] = folder


def _run_source(source: str | bytes, name: str, main: ModuleType) -> None:
    _run(lambda: exec(compile(source, name, "exec", dont_inherit=True), vars(main)))


def _run(program: Callable[[], object]) -> None:
    """The interpreter gets any error, and sets the exit status, but shows no frame of ours."""
    try:
        program()
    except SystemExit:
        raise
    except BaseException as error:
        frames, hook = error.__traceback__, sys.excepthook
        while frames is not None and frames.tb_frame.f_globals is globals():
            frames = frames.tb_next

        def show(kind: type[BaseException], value: BaseException, _: TracebackType | None) -> None:
            sys.excepthook = hook
            hook(kind, value.with_traceback(frames), frames)

        sys.excepthook = show
        raise
