"""A loss's evaluation, as Python sees it."""

from typing import NamedTuple

from ..._typing import Array


class Point(NamedTuple):
    """A loss and its derivatives at some predictions."""

    value: Array  #: one entry for each independent target
    derivative: Array  #: shaped like the predictions
    curvature: Array | None  #: what `Loss.hessian` needs of the second derivative, if it varies
