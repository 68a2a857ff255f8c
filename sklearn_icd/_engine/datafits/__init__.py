"""The smooth part f of the objective, with whatever it keeps about the current point."""

from .base import Datafit, Reach
from .composite import Composite
from .design import Design
from .linear import LinearDatafit
from .quadratic import Quadratic

__all__ = ["Composite", "Datafit", "Design", "LinearDatafit", "Quadratic", "Reach"]
