"""What happened under the swap, in one file to which all processes append."""

from __future__ import annotations

import json
import os
from collections import Counter
from contextlib import suppress
from typing import NamedTuple, TypeAlias

#: Each process compares so many fits of each class.
_COMPARED_FITS = 3


class OwnFit(NamedTuple):
    name: str
    seconds: float
    converged: bool


class LeftOver(NamedTuple):
    """A fit that scikit-learn made, or without `seconds` a whole class."""

    name: str
    reason: str
    seconds: float | None


class Comparison(NamedTuple):
    name: str
    seconds: float
    their_seconds: float
    #: The method whose outputs were compared, or why none was.
    remark: str
    difference: float


Event: TypeAlias = OwnFit | LeftOver | Comparison
_KINDS = {kind.__name__: kind for kind in (OwnFit, LeftOver, Comparison)}


class Journal:
    def __init__(self) -> None:
        #: None if nobody has asked for a report.
        self.path: str | None = None
        self.compares = False
        self._fits: Counter[str] = Counter()

    def add(self, event: Event) -> None:
        """At once, since a worker may be killed. One write of a line is atomic."""
        if self.path is None:
            return
        line = json.dumps([type(event).__name__, *event]) + "\n"
        with suppress(OSError):  # a worker may outlive the report
            file = os.open(self.path, os.O_WRONLY | os.O_APPEND)
            try:
                os.write(file, line.encode())
            finally:
                os.close(file)

    def class_left(self, name: str, reason: str) -> None:
        self.add(LeftOver(name, reason, None))

    def wants_comparison(self, name: str) -> bool:
        """To be asked once for each fit."""
        self._fits[name] += 1
        return self.compares and self._fits[name] <= _COMPARED_FITS


journal = Journal()


def read_events(path: str) -> list[Event]:
    with open(path, encoding="utf-8") as file:
        rows = [json.loads(line) for line in file if line.endswith("\n")]
    return [_KINDS[kind](*fields) for kind, *fields in rows]


def summary(error: Exception) -> str:
    """Its type and its first sentence."""
    sentence = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
    return f"{type(error).__name__}: {sentence}"
