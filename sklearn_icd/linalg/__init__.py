"""Linear systems by Kaczmarz's method, sketch-and-project and gossip.

These are the estimators' loop on the dual of ``min |x - x0|_B subject to A x = b``, which is
``min |A'y|^2_{B^-1} / 2 - (b - A x0).y``, with ``x = x0 + B^-1 A'y``.
"""

from ._gossip import average_consensus
from ._kaczmarz import kaczmarz
from ._result import Result
from ._sketch import sketch_and_project
from ._spd import solve_spd

__all__ = ["Result", "average_consensus", "kaczmarz", "sketch_and_project", "solve_spd"]

Result.__module__ = __name__
