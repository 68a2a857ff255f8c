"""What a family of benchmark problems declares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

OURS = "sklearn-icd"


class Timed(NamedTuple):
    """The result of a fit in another program, and the time that it took there."""

    result: object
    seconds: float


@dataclass
class Solver:
    """`fit(task, tol)` returns what the family's `objective` takes. It is timed whole, unless it
    returns that as `Timed`."""

    fit: Callable
    package: str = "sklearn"
    #: Whether `tol` changes anything.
    iterative: bool = True
    suits: Callable = lambda task: True
    #: The tolerances are this power of 0.1, 0.01... for a solver whose `tol` is a square.
    power: float = 1.0
    #: The loosest tolerance that is tried.
    first_tol: float = 0.3


@dataclass
class Family:
    """Problems of one kind. A task is a dict of arrays and numbers.

    Its "settings", if it has any, are passed to our estimator.
    """

    #: Problem name -> a function from `Data` to the task.
    problems: dict[str, Callable]
    #: The objective of a solver's result, or an array of them that must all be reached.
    objective: Callable
    solvers: dict[str, Solver] = field(default_factory=dict)
    #: A result counts if its objective is within `accuracy * scale(task, best)` of the best.
    accuracy: float = 1e-6
    scale: Callable = lambda task, best: abs(best)
    #: If False, the best is the value of our tight run, and lower is no better than higher.
    minimised: bool = True
