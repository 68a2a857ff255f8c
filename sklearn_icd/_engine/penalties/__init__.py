"""Penalties: convex functions that are separable over units of variables."""

from .base import Penalty
from .elementwise import Elementwise, Profile
from .group import Group
from .separable import Separable
from .simplex import Simplex
from .sum_constrained import FixedSumBox, SumConstrainedBox

__all__ = [
    "Elementwise",
    "FixedSumBox",
    "Group",
    "Penalty",
    "Profile",
    "Separable",
    "Simplex",
    "SumConstrainedBox",
]
