"""When the solvers that handle a penalty are done with a block.

The model is V(t) = g.t + t'Ht / 2 + psi(x + t). Write its quadratic as |B t + r|^2 / 2, up to
a constant, and let q = g + H t. The dual point s (B t + r), scaled by s into psi's dual ball,
has the gap (1 - s)^2 |B t + r|^2 / 2 + psi(x + t) + psi*(-s q) + s q.(x + t).

References
----------
R. Tappenden, P. Richtarik and J. Gondzio, "Inexact coordinate descent: complexity and
preconditioning", Journal of Optimization Theory and Applications, 2016. Cited as "ICD".
"""

from libc.math cimport sqrt

from ..base.workspace cimport reserve
from ..penalties.base cimport Assessment

#: The rate of the sweeps is taken to be no slower than this.
cdef double SLOWEST_RATE = 0.9
#: The error that is left may be this share of the decrease, at most.
cdef double LARGEST_SHARE = 0.08
#: The relative error of a decrease that has been added up.
cdef double DECREASE_ROUNDING = 1e-14


cdef class BlockGap(Workspace):
    """The inner tolerance, on the block's duality gap."""

    def __init__(self, Model model):
        self.model = model

    cdef int begin(self, Limits limits) except -1 nogil:
        self.alpha, self.beta = limits.alpha, limits.beta
        self.enough, self.noise = limits.enough[0], limits.noise[0]
        # The model's depth may be stale, but no loss is above the objective.
        self.start, self.best = limits.objective if limits.bound else self.model.depth, limits.best
        self.start += self.model.penalty.total_change(NULL, self.model.x)
        return reserve(self, &self.scratch, self.model.penalty.size)

    cdef bint met(self, const double* x, const double* q, double decrease) noexcept nogil:
        """Whether the point x, with gradient q and this decrease of V, is good enough."""
        cdef Assessment found = self.model.penalty.assessment(
            x, q, self.model.hessian._diagonal, self.scratch
        )
        cdef double depth = max(self.start - decrease - found.value, 0.0)
        cdef double gap = min(found.gap, found.scaled_gap + (1 - found.scale) ** 2 * depth)
        if self.best >= 0:
            gap = max(self.best - decrease, 0.0) + DECREASE_ROUNDING * self.best
        self.last = gap
        return gap <= self.allowed(decrease) or found.residual <= self.noise * (found.free + 1) / 4


cdef class Patience:
    """`inner_max_iter="adaptive"`: the sweeps end when a new block promises more than they do.

    The gap shrinks only like the root of the true error, so it alone would solve early blocks
    far beyond their worth. Here the error is estimated from the rate of the last two sweeps.
    It must be a small share of the decrease, and a smaller one as the fit nears its end.
    """

    cdef void begin(self, Limits limits) noexcept nogil:
        self.block_cost, self.objective = limits.block_cost, limits.objective
        self.gain = self.excess = 0

    cdef bint spent(self, double gain, double decrease, double work) noexcept nogil:
        """After a sweep with this gain. `excess` becomes the estimate over what is allowed."""
        cdef double rate = min(gain / self.gain, SLOWEST_RATE) if self.gain > 0 else SLOWEST_RATE
        self.gain = gain
        if not self.block_cost:
            return False
        cdef double share = min(LARGEST_SHARE, 2 * sqrt(decrease / self.objective))
        self.excess = gain * rate / (1 - rate) / (share * decrease)
        return self.excess <= 1 and work >= self.block_cost
