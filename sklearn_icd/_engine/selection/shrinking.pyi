from ..problem import Problem

class Shrinking:
    def __init__(self, problem: Problem) -> None: ...
