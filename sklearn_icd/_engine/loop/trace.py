"""A way to watch every block update, for tests and for debugging."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from ..._typing import Array


class Step(NamedTuple):
    """The units that were chosen, and all variables before and after their update."""

    units: Array
    before: Array
    after: Array


listener: ContextVar[Callable[[Step], None] | None] = ContextVar("listener", default=None)


@contextmanager
def traced(listen: Callable[[Step], None]) -> Iterator[None]:
    """Report the updates of the solves that this thread starts."""
    token = listener.set(listen)
    try:
        yield
    finally:
        listener.reset(token)
