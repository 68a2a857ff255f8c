"""What every inverse of a system offers."""

from __future__ import annotations

from ..._typing import Array
from .system import System


class Inverse:
    """The inverse of a system, or of a nearby one if not `exact`."""

    exact: bool
    #: The number of directions that it solves on, and the bytes that it holds.
    rank: int
    memory: int
    #: Whether it is the system's own Cholesky factor.
    plain = False
    #: Whether it has directions that only products with the data could resolve.
    ill_conditioned = False
    #: Whether the singular values fade into rounding error, with no gap before the null space.
    rank_is_ambiguous = False
    #: Whether it solves beside the Hessian's null space, and leaves that to `shortest`.
    knows_null = False

    def __call__(self, rhs: Array) -> Array:
        """The solution for each column."""
        raise NotImplementedError

    def shortest(self, x: Array) -> Array:
        """For each column of x, the point of least norm that is known to have the same product."""
        raise NotImplementedError

    def holds_for(self, system: System, precision: float) -> bool:
        """Whether data of this coarser precision surely have the same rank."""
        return False
