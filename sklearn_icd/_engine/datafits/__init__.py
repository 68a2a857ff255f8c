"""The smooth part f of the objective, with whatever it keeps about the current point."""

from .base import Datafit, Direction, Part
from .composite import Composite
from .design import Design
from .quadratic import Quadratic

__all__ = ["Composite", "Datafit", "Design", "Direction", "Part", "Quadratic"]
