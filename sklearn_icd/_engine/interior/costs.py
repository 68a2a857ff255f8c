"""What the interior-point method would cost on the samples of a linear SVM."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..base.cost_model import (
    BLAS3_COST,
    CALL_COST,
    DENSE_ORDER,
    INTERIOR_ITERATIONS,
    INTERIOR_VARIABLE_COST,
    SPARSE_COST,
)
from ..base.process import memory_limit
from ..linear.arrow import arrow_cost, arrow_gram, find_shaft
from ..matrices import Matrix
from .systems import BYTES_PER_ENTRY

#: An iteration's products with the data, and its Python in dozens of calls.
_PASSES, _CALLS = 6, 4
#: The cost of each entry of a system, for being copied about: on the data's side, and the other.
_ENTRY_COST, _PICKED_ENTRY_COST = 8.0, 25.0


def interior_costs(columns: Matrix, width: int) -> Callable[[int], float]:
    """From a number of these columns, with `width` variables each, to the cost of a solve."""
    may_be_arrow = width == 1 and columns.sparse and columns.n_rows <= columns.n_columns
    gram = arrow_gram(columns.T) if may_be_arrow else None
    if gram is None or (shaft := find_shaft(gram)) is None:
        return partial(_dense_cost, columns, width)
    iteration = columns.n_columns * INTERIOR_VARIABLE_COST + _PASSES * columns.cost
    cost = INTERIOR_ITERATIONS * (iteration + arrow_cost(gram, shaft) + _CALLS * CALL_COST)
    return lambda count: cost * count / columns.n_columns


def _dense_cost(columns: Matrix, width: int, count: int) -> float:
    """Infinite if it is too large."""
    n_features, classes = columns.n_rows, max(width - 1, 1)
    order, length = min(n_features, count) * classes, columns.stored / columns.n_columns
    if order > DENSE_ORDER or BYTES_PER_ENTRY * order**2 > memory_limit() / 2:
        return np.inf
    entry = SPARSE_COST if columns.sparse else 1.0
    iteration = count * width * (INTERIOR_VARIABLE_COST + _PASSES * entry * length)
    iteration += _CALLS * CALL_COST + BLAS3_COST * order**3 / 4
    product = 2 * SPARSE_COST if columns.sparse else BLAS3_COST / 2  # mostly in float32
    if count < n_features:
        gram = count**2 * length * product / 2 * (length / n_features)
        return gram + INTERIOR_ITERATIONS * (iteration + _PICKED_ENTRY_COST * order**2)
    gram = count * length * (3 * entry + product * length / 2)
    iteration += gram * classes * (classes + 1) / 2 + _ENTRY_COST * order**2
    return INTERIOR_ITERATIONS * iteration
