"""Losses: convex functions of the predictions z = A x + b."""

from .base import Loss, Point
from .rowwise import RowLoss
from .scalar import Squared

__all__ = ["Loss", "Point", "RowLoss", "Squared"]
