"""Switch the swap on and off."""

from __future__ import annotations

import sys
import threading
from contextlib import ExitStack
from functools import partial
from typing import Protocol

import sklearn_icd

from .imports import Patch, Patcher
from .names import MODULES, is_original, swap_names
from .records import journal
from .workers import SPAWN_MODULES, Call, retire_idle_workers, start_workers_with

_lock = threading.Lock()
_patcher: Patcher | None = None


def install() -> ExitStack:
    """Put this package's classes in the place of their namesakes in scikit-learn.

    From now on, ``from sklearn.linear_model import Lasso`` gives a class that derives from
    :class:`Lasso`, in this process and in its workers. Classes that were imported before stay
    scikit-learn's. A second call changes nothing.

    Returns
    -------
    context manager
        If it is used in a ``with`` statement, the end of the block undoes this call.
    """
    global _patcher
    undo = ExitStack()
    with _lock:
        if _patcher is None:
            start = partial(start_workers_with, Call(_start_worker, journal.path, journal.compares))
            patches: dict[str, Patch] = dict.fromkeys(MODULES, swap_names)
            _patcher = Patcher(patches | dict.fromkeys(SPAWN_MODULES, start))
            retire_idle_workers()
            undo.callback(uninstall)
    return undo


def uninstall() -> None:
    """Undo :func:`install`, if it is in force. Classes and models from that time keep working."""
    global _patcher
    with _lock:
        if _patcher is not None:
            _patcher.close()
            _patcher = None
            retire_idle_workers()


def _start_worker(path: str | None, compares: bool) -> None:
    journal.path, journal.compares = path, compares
    install()


class _Shell(Protocol):
    user_ns: dict[str, object]


def load_ipython_extension(shell: _Shell) -> None:
    """What ``%load_ext sklearn_icd`` runs."""
    install()
    early = [
        name
        for name, value in shell.user_ns.items()
        if is_original(value) and name in sklearn_icd.__all__
    ]
    if early:
        print(f"sklearn_icd: import {', '.join(early)} again to get the swap.", file=sys.stderr)


def unload_ipython_extension(shell: _Shell) -> None:
    """What ``%unload_ext sklearn_icd`` runs."""
    uninstall()
