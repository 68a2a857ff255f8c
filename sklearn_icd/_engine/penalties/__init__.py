"""Penalties: convex functions that are separable over units of variables."""

from .balanced import Balanced
from .base import Penalty
from .group import Group
from .separable import Separable
from .simplex import Simplex

__all__ = ["Balanced", "Group", "Penalty", "Separable", "Simplex"]
