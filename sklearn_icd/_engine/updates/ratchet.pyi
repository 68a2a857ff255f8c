from ..problem import Problem
from .base import Update

class Ratchet(Update):
    def __init__(self, problem: Problem, inner: Update) -> None: ...
