"""Losses: convex functions of the predictions z = A x + b."""

from .base import Loss, Point
from .multinomial import JointSquares, Multinomial
from .pointwise import Logistic, Squared, SquaredHinge
from .rowwise import RowLoss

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
