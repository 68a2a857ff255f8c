"""When the solvers that handle a penalty are done with a block.

The model is V(t) = g.t + t'Ht / 2 + psi(x + t). Write its quadratic as |B t + r|^2 / 2, up to
a constant, and let q = g + H t. The dual point s (B t + r), scaled by s into psi's dual ball,
has the gap (1 - s)^2 |B t + r|^2 / 2 + psi(x + t) + psi*(-s q) + s q.(x + t).
"""

from libc.math cimport sqrt

from ..penalties.base cimport Assessment

import numpy as np


cdef class BlockGap:
    """The inner tolerance, on the block's duality gap."""

    def __init__(self, model, tolerance):
        self.penalty, self.diagonal = model.penalty, model.hessian.diagonal
        self.alpha, self.beta = tolerance.alpha, tolerance.beta
        self.enough, self.noise = tolerance.enough[0], tolerance.noise[0]
        self.start = model.depth + self.penalty.value(model.x)
        self.scratch = np.empty(self.penalty.size, np.intp)

    cdef bint _met(self, const double* x, const double* q, double decrease) noexcept nogil:
        cdef Assessment found = self.penalty.assessment(x, q, &self.diagonal[0], &self.scratch[0])
        cdef double depth = max(self.start - decrease - found.value, 0.0)
        cdef double gap = min(found.gap, found.scaled_gap + (1 - found.scale) ** 2 * depth)
        self.last = gap
        return gap <= self.allowed(decrease) or found.residual <= self.noise * (found.free + 1) / 4

    def met(self, const double[::1] x, const double[::1] q, double decrease):
        """Whether the point x, with gradient q and this decrease of V, is good enough."""
        return self._met(&x[0], &q[0], decrease)


cdef class Patience:
    """`inner_max_iter="adaptive"`: the sweeps end when a new block promises more than they do.

    The gap shrinks only like the root of the true error, so it alone would solve early blocks
    far beyond their worth. Here the error is estimated from the rate of the last two sweeps.
    It must be a small share of the decrease, and a smaller one as the fit nears its end.
    """

    def __init__(self, tolerance):
        self.block_cost, self.objective = tolerance.block_cost, tolerance.objective

    cdef bint spent(self, double gain, double decrease, double work) noexcept nogil:
        """After a sweep with this gain. `excess` becomes the estimate over what is allowed."""
        cdef double rate = min(gain / self.gain, 0.9) if self.gain > 0 else 0.9
        self.gain = gain
        if not self.block_cost:
            return False
        cdef double share = min(0.08, 2 * sqrt(decrease / self.objective))
        self.excess = gain * rate / (1 - rate) / (share * decrease)
        return self.excess <= 1 and work >= self.block_cost
