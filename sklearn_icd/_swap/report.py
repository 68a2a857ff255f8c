"""What `--report` and `--compare` print."""

from __future__ import annotations

import atexit
import os
import sys
import tempfile
from collections.abc import Callable, Hashable, Sequence
from math import isnan
from typing import TypeVar

from .records import Comparison, Event, LeftOver, OwnFit, journal, read_events

Kind = TypeVar("Kind", OwnFit, LeftOver, Comparison)


def report_at_exit(compares: bool) -> None:
    file, journal.path = tempfile.mkstemp(prefix="sklearn_icd-", suffix=".jsonl")
    os.close(file)
    journal.compares = compares
    atexit.register(_print_report, journal.path, os.getpid())


def _print_report(path: str, owner: int) -> None:
    if os.getpid() != owner:  # a forked child has its parent's exit handlers
        return
    try:
        text = report(read_events(path))
        os.remove(path)
    except OSError as error:
        text = f"sklearn_icd: there is no report, since its records are gone ({error})."
    print(text, file=sys.stderr)


def report(events: Sequence[Event]) -> str:
    fits = [_fit_row(group) for group in _groups(events, OwnFit, lambda fit: fit.name)]
    left = [_left_row(group) for group in _groups(events, LeftOver, lambda e: (e.name, e.reason))]
    compared = _groups(events, Comparison, lambda fit: (fit.name, fit.remark))
    heads = ("compared", "fits", "sklearn_icd (s)", "scikit-learn (s)", "largest difference")
    tables = [
        _table(("fitted by sklearn_icd", "fits", "time (s)", "not converged"), fits)
        or "sklearn_icd made no fit.",
        _table(("left to scikit-learn", "fits", "time (s)", "why"), left),
        _table(heads, [_comparison_row(group) for group in compared]),
    ]
    return "\n\n".join(["\nsklearn_icd report", *filter(None, tables)])


def _groups(
    events: Sequence[Event], kind: type[Kind], key: Callable[[Kind], Hashable]
) -> list[list[Kind]]:
    groups: dict[Hashable, list[Kind]] = {}
    for event in sorted(events, key=lambda event: event.name):
        if isinstance(event, kind):
            groups.setdefault(key(event), []).append(event)
    return list(groups.values())


def _fit_row(fits: list[OwnFit]) -> tuple[object, ...]:
    seconds = sum(fit.seconds for fit in fits)
    return fits[0].name, len(fits), seconds, sum(not fit.converged for fit in fits)


def _left_row(group: list[LeftOver]) -> tuple[object, ...]:
    times = [each.seconds for each in group if each.seconds is not None]
    return group[0].name, len(times) or "all", sum(times) if times else "-", group[0].reason


def _comparison_row(fits: list[Comparison]) -> tuple[object, ...]:
    name, remark = fits[0].name, fits[0].remark
    ours, theirs = sum(fit.seconds for fit in fits), sum(fit.their_seconds for fit in fits)
    if isnan(theirs):
        return name, len(fits), ours, "-", remark
    largest = max((fit.difference for fit in fits), key=lambda value: (isnan(value), value))
    return name, len(fits), ours, theirs, f"{largest:.1e} in {remark}"


def _table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first and the last column are set to the left."""
    cells = [
        [f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in (heads, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, middle, widths[1:]), last])
        for first, *middle, last in cells
    ]
    return "\n".join(lines) if rows else ""
