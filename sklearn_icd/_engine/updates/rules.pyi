from ..inner import InnerSolver
from ..linear import LinearSolver
from .block import Block
from .steps import BlockUpdate, StepRule

class GradientUpdate(BlockUpdate): ...

class OneNormUpdate(BlockUpdate):
    def __init__(
        self, block: Block, rule: StepRule, relaxation: float, constant: float
    ) -> None: ...

class SignUpdate(BlockUpdate): ...

class NewtonUpdate(BlockUpdate):
    def __init__(
        self,
        block: Block,
        rule: StepRule,
        relaxation: float,
        solver: InnerSolver,
        bound: bool = False,
    ) -> None: ...

class ExactUpdate(NewtonUpdate): ...

class TwoMetricUpdate(NewtonUpdate):
    def __init__(
        self,
        block: Block,
        rule: StepRule,
        relaxation: float,
        solver: InnerSolver,
        linear: LinearSolver,
    ) -> None: ...
