"""Selection rules: which block is updated next."""

from .base import Selector
from .rules import GREEDY_RULES, SAMPLED_RULES

__all__ = ["GREEDY_RULES", "SAMPLED_RULES", "Selector"]
