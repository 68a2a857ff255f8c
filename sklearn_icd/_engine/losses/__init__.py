"""Losses: convex functions of the raw predictions A x + b."""

from .base import Loss
from .multinomial import JointSquares, Multinomial
from .point import Point
from .pointwise import Logistic, MoreauEnvelope, PythonLoss, Squared, SquaredHinge, SquaredTube
from .rowwise import RowLoss
from .tweedie import LogTweedie, Tweedie

__all__ = [
    "JointSquares",
    "LogTweedie",
    "Logistic",
    "Loss",
    "MoreauEnvelope",
    "Multinomial",
    "Point",
    "PythonLoss",
    "RowLoss",
    "Squared",
    "SquaredHinge",
    "SquaredTube",
    "Tweedie",
]
