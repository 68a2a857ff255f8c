"""Losses: convex functions of the predictions z = A x + b."""

from .base import Loss, Point
from .multinomial import JointSquares, Multinomial
from .rowwise import RowLoss
from .scalar import Logistic, Squared, SquaredHinge

__all__ = [
    "JointSquares",
    "Logistic",
    "Loss",
    "Multinomial",
    "Point",
    "RowLoss",
    "Squared",
    "SquaredHinge",
]
