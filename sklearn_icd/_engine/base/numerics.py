"""Small things that all parts of the engine use."""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from .runtime import check_limits

EPSILON = float(np.finfo(np.float64).eps)
#: A gradient within this many of its own rounding errors counts as zero.
ROUNDING = 4.0
#: A column that varies by no more than this share of its size is constant but for rounding.
CONSTANT_SPREAD = ROUNDING * EPSILON
#: A gap up to this share of the objective is put down to rounding as soon as the gradient is.
USUAL_ROUNDING = 1e-10
#: With a larger relative error than this, rounding is a failure and not the end.
WORST_ROUNDING = 1e-4
#: Below this share of its diagonal entry, a pivot has lost half of its digits.
SURE_PIVOT = 1e-8
#: Below this share it is mostly rounding error.
NOISY_PIVOT = 5e-13
#: A direction with less than this share of the diagonal's curvature is null but for rounding.
FLAT_CURVATURE = 1e-14
#: This share of what centring takes from a diagonal entry counts towards the entry's size.
CENTRING_LOSS = 1e-4
#: Shifts of a diagonal, in proportion to it, that are tried until a factorisation succeeds.
SHIFTS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
#: Woodbury's formula cancels in proportion to diagonal / ridge; a smaller ridge is raised.
SMALLEST_RIDGE = 1e-9
#: Where no step helps any more, the estimate of the rounding error gets this much more room.
STALLED_ROUNDING = 1e3
#: A line search asks for this share of the decrease that the slope promises.
ARMIJO = 1e-4
#: Below this share of the loss without features, the classes are taken to be separated.
SEPARATED = 1e-6
#: A direction is null if its product with the data is below this share of the columns' lengths.
#: Data that were scaled or centred carry larger errors than they show.
NEGLIGIBLE = 1e-12
#: A sum that must be zero may be this share of its terms.
SUM_ROUNDING = 1e-13
#: Entries this many times the length of the rest of their column are outliers.
OUTLYING = 100.0


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 for 0."""
    return 1 / np.where(values > 1e-300, values, np.inf)


def median(values: Array) -> float:
    """`np.median` of a vector without NaN, whose own checks would show in a small fit."""
    places = (len(values) - 1) // 2, len(values) // 2
    parted = values.copy()
    parted.partition(places)
    return (parted.item(places[0]) + parted.item(places[1])) / 2


def column_lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("ik,ik->k", columns, columns))


def slices(count: int, size: int) -> Iterator[slice]:
    """Consecutive ones of at most `size`. Ctrl-C and `max_time` are heeded between them."""
    for start in range(0, count, size):
        if start:
            check_limits()
        yield slice(start, min(start + size, count))


def batches(values: Array, size: int) -> Iterator[Array]:
    """The values in such slices."""
    return (values[some] for some in slices(len(values), size))


def is_weak(ridge: Array, diagonal: Array | float) -> Array:
    """Which variables have too small a ridge to keep a factor accurate, and to be seen in a gap."""
    return ridge <= SURE_PIVOT * diagonal


def soft_threshold(values: Array, amounts: Array | float) -> Array:
    return np.sign(values) * np.maximum(np.abs(values) - amounts, 0)
