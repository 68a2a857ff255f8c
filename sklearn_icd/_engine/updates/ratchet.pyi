from ..problem import Problem
from .base import Update

class MonotoneMultipliers(Update):
    def __init__(self, problem: Problem, inner: Update) -> None: ...
