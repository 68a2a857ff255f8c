"""The step of the 1-norm model (Greed A.8): minimise g.d + L |d|_1^2 / 2 + psi(x + d).

With psi linear between its kinks, each unit offers up to two downhill pieces. The step takes
the steepest pieces first, until L times the length so far has caught up with the slope.
"""

from ..workspace cimport Index
from ..penalties.base cimport Penalty

import numpy as np


def one_norm_lengths(Penalty penalty, const double[::1] x, const double[::1] g, double constant):
    """How far the step moves each unit."""
    cdef Index u, k, count = 0
    cdef double total = 0, length
    table, result = np.empty((2, 2 * penalty.n_units)), np.zeros(penalty.n_units)
    cdef double[::1] gains = table[0], lengths = table[1], out = result
    cdef Index[::1] owners = np.empty(2 * penalty.n_units, np.intp)
    for u in range(penalty.n_units):
        owners[count] = owners[count + 1] = u
        count += penalty.unit_pieces(u, &x[0], &g[0], &gains[count], &lengths[count])
    cdef Index[::1] order = np.argsort(-table[0, :count], kind="stable")
    for k in range(count):
        length = min(lengths[order[k]], gains[order[k]] / constant - total)
        if length <= 0:
            break
        out[owners[order[k]]] += length
        total += length
    return result
