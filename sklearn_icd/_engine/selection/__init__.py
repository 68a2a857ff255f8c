"""Selection rules: which block is updated next."""

from .greedy import GREEDY_RULES, FixedGreedy, VariableGreedy
from .growing import Growing
from .sampled import SAMPLED_RULES, FixedSampled, VariableSampled
from .selector import Selector

__all__ = [
    "GREEDY_RULES",
    "SAMPLED_RULES",
    "FixedGreedy",
    "FixedSampled",
    "Growing",
    "Selector",
    "VariableGreedy",
    "VariableSampled",
]
