"""The norm of a matrix that is too large for all of its eigenvalues."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ..base.runtime import check_limits

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 10, 200
#: The estimate rises; it is taken once it gains less than this share, and raised by a margin.
_SETTLED, _MARGIN = 1e-4, 1.02


def power_iteration(dot: Callable[[Array], Array], size: int, diagonal: Array | None) -> float:
    """A slight overestimate of the least c with H <= c diag(diagonal), or c I for None."""
    diagonal = np.ones(size) if diagonal is None else diagonal
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[:, None]
    v, estimate = np.random.default_rng(0).standard_normal((size, 1)), 0.0
    for iteration in range(_MOST_ITERATIONS):
        check_limits()
        v = scale * dot(scale * v / np.linalg.norm(v))
        previous, estimate = estimate, float(np.linalg.norm(v))
        settled = iteration > _FEWEST_ITERATIONS and estimate - previous < _SETTLED * estimate
        if estimate == 0 or settled:
            break
    return _MARGIN * estimate
