"""Update rules: how a block moves once it is chosen."""

from .first_order import GradientUpdate, SignUpdate
from .second_order import ExactUpdate, MatrixUpdate, NewtonUpdate, TwoMetricUpdate
from .steps import STEPS
from .update import Update

UPDATES: dict[str, type[Update]] = {
    "gradient": GradientUpdate,
    "matrix": MatrixUpdate,
    "newton": NewtonUpdate,
    "two-metric": TwoMetricUpdate,
    "exact": ExactUpdate,
    "sign": SignUpdate,
}

__all__ = ["STEPS", "UPDATES", "Update"]
