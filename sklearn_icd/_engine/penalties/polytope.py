"""A penalty whose domain and breakpoints are all linear constraints."""

from typing import NamedTuple

from ..._typing import Array


class Polytope(NamedTuple):
    """`l1 |x| + ridge x^2 / 2` between `lower` and `upper`, with an entry for each variable."""

    l1: Array
    ridge: Array
    lower: Array
    upper: Array
    #: Each run of so many variables keeps its sum; 0 if there is no such constraint.
    sum_width: int = 0
    #: Whether those sums are zero and, with the upper bounds alone, make a simplex of each run.
    simplices: bool = False
