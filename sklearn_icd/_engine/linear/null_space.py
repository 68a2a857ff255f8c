"""Moves within a face of a polyhedral penalty, up to its first breakpoint."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .inverse import Inverse

#: The null space is level if it has less than this share of the squared slopes.
_LEVEL = 1e-16


class Stop(NamedTuple):
    """The point after this `length` of step, and the variable that is `first` at a breakpoint."""

    point: Array
    first: int | None
    length: float


def first_breakpoint(x: Array, t: Array, lower: Array, upper: Array) -> Stop | None:
    """Along t, if there is one."""
    ends = np.where(t > 0, upper, lower)
    room = np.divide(ends - x, t, out=np.full(len(t), np.inf), where=t != 0)
    first = int(room.argmin())
    if room[first] == np.inf:
        return None
    point = np.clip(x + room[first] * t, lower, upper)
    point[first] = ends[first]
    return Stop(point, first, float(room[first]))


def null_space_step(
    inverse: Inverse | None, x: Array, slopes: Array, ridge: Array, ends: Sequence[Array | None]
) -> Stop | None:
    """Down the penalty's slopes in the loss's null space, where Newton's step does not go.

    The penalty has the curvatures `ridge`, and its lower and upper `ends` if it is polyhedral.
    """
    if inverse is None or not inverse.knows_null or ridge.any() != ridge.all():
        return None
    way = slopes / ridge if ridge.all() else slopes
    t = inverse.shortest(way[:, None])[:, 0] - way
    if not t @ t > _LEVEL * (way @ way):
        return None
    lower, upper = ends
    stop = None if lower is None or upper is None else first_breakpoint(x, t, lower, upper)
    return Stop(x + t, None, 1.0) if ridge.all() and (stop is None or stop.length > 1) else stop
