"""Small things that all parts of the engine use."""

import numpy as np

from .._typing import Array

EPSILON = float(np.finfo(np.float64).eps)
#: A gradient within this many of its own rounding errors counts as zero.
ROUNDING = 4.0
#: With a larger relative error than this, rounding is a failure and not the end.
WORST_ROUNDING = 1e-4
#: Below this share of its diagonal entry, a pivot has lost half of its digits.
SURE_PIVOT = 1e-8


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 for 0."""
    return 1 / np.where(values > 1e-300, values, np.inf)


def batches(values: Array, size: int) -> list[Array]:
    """Consecutive slices of at most `size` values."""
    return [values[start : start + size] for start in range(0, len(values), size)]


def is_faint(ridge: Array, diagonal: Array | float) -> Array:
    """Which variables have too small a ridge to keep a factor accurate, and to be seen in a gap."""
    return ridge <= SURE_PIVOT * diagonal
