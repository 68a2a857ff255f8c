"""Penalties: convex functions that are separable over units of variables."""

from .base import Penalty
from .separable import Separable

__all__ = ["Penalty", "Separable"]
