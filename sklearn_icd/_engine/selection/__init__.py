"""Selection rules: which block is updated next."""

from .greedy import GREEDY_RULES, FixedGreedy, VariableGreedy
from .sampled import SAMPLED_RULES, FixedSampled, VariableSampled
from .selector import Selector
from .working_set import WorkingSet

__all__ = [
    "GREEDY_RULES",
    "SAMPLED_RULES",
    "FixedGreedy",
    "FixedSampled",
    "Selector",
    "VariableGreedy",
    "VariableSampled",
    "WorkingSet",
]
