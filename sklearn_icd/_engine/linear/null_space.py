"""Moves within a face of a polyhedral penalty, up to its first breakpoint."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .inverse import Inverse

#: The null space is level if it has less than this share of the squared slopes.
_LEVEL = 1e-16


class Stop(NamedTuple):
    """The point at which one variable, the `first`, is on its breakpoint, after this `length` of
    step."""

    point: Array
    first: int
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
    inverse: Inverse | None, x: Array, slopes: Array, lower: Array, upper: Array
) -> Stop | None:
    """Down the penalty's slopes in the loss's null space, where Newton's step does not go."""
    if inverse is None or not inverse.knows_null:
        return None
    t = inverse.shortest(slopes[:, None])[:, 0] - slopes
    return first_breakpoint(x, t, lower, upper) if t @ t > _LEVEL * (slopes @ slopes) else None
