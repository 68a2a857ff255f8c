"""Update rules: how a block moves once it is chosen."""

from .base import Update
from .steps import StepRule

#: The rules whose model has a closed-form minimiser, and so no inner solver.
FIRST_ORDER = ("gradient", "sign")
#: It is a stage of its own, after which the loop takes Newton steps if any are needed.
QUASI_NEWTON = "quasi-newton"
#: So is this one, after which the loop goes on with working sets if that costs less.
SMO = "smo"
UPDATES = ("gradient", "matrix", "newton", QUASI_NEWTON, SMO, "two-metric", "exact", "sign")
STEPS = {
    "lipschitz": StepRule.LIPSCHITZ,
    "adaptive": StepRule.ADAPTIVE,
    "line-search": StepRule.LINE_SEARCH,
}

__all__ = ["FIRST_ORDER", "QUASI_NEWTON", "SMO", "STEPS", "UPDATES", "Update"]
