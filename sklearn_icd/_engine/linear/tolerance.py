"""The inner tolerance, as Python sees it."""

from math import inf
from typing import NamedTuple

from ..._typing import Array


class Tolerance(NamedTuple):
    """Stop when error(t) <= alpha * (V(0) - V(t)) + beta, or at rounding level.

    Arrays have one entry for each independent target.
    """

    alpha: float
    beta: float
    max_iter: int
    noise: Array  #: see `Certificate.noise`
    enough: Array  #: an error of the outer kind that would end the whole fit, or 0
    bound: bool = False  #: whether the error is to be bounded, where an estimate would be cheaper
    deadline: float = inf  #: as a `Budget`'s
