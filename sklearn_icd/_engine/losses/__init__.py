"""Losses: convex functions of the raw predictions A x + b."""

from .base import Loss
from .multinomial import JointSquares, Multinomial
from .point import Point
from .pointwise import Logistic, PythonLoss, Squared, SquaredHinge, SquaredTube
from .rowwise import RowLoss

__all__ = [
    "JointSquares",
    "Logistic",
    "Loss",
    "Multinomial",
    "Point",
    "PythonLoss",
    "RowLoss",
    "Squared",
    "SquaredHinge",
    "SquaredTube",
]
