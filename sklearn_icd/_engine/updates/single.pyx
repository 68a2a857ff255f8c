"""The loop for blocks of one unit, compiled: the model and its minimiser are scalar formulas."""

from cpython.exc cimport PyErr_CheckSignals

from ..hessians.coordinates cimport Coordinates
from ..matrices.lines cimport Index
from ..penalties.base cimport Penalty, Score
from ..penalties.separable cimport Separable, Terms, scalar_change, scalar_prox
from ..selection.heap cimport MaxHeap

import numpy as np

cdef double SIGNAL_WORK = 5e7  # between two looks at Ctrl-C

cpdef enum Mode:
    BOUND  # the curvature bound, which is exact on a quadratic
    ADAPTIVE  # a doubling estimate of it
    SEARCH  # the current curvature, with backtracking
    EXACT  # the same, repeated until nothing is left


cdef class SingleUpdates:
    """Updates x in place. Every mode but BOUND needs a separable penalty."""

    cdef Penalty penalty
    cdef Separable separable
    cdef Mode mode
    cdef double[::1] x, shares
    cdef Coordinates f
    cdef double next_look
    cdef readonly Index iterations

    def __init__(self, Penalty penalty, x, Mode mode):
        self.penalty, self.x, self.mode = penalty, x, mode
        if mode != BOUND:
            self.separable, self.shares = penalty, np.ones(penalty.size)

    def begin(self, Coordinates f):
        """Work on `f`, which stands at the current x."""
        self.f, self.next_look, self.iterations = f, SIGNAL_WORK, 0
        self.penalty.prepare(f)

    def run(self, const Index[::1] units):
        """Update these units in turn."""
        cdef Index k
        with nogil:
            for k in range(units.shape[0]):
                self._update(units[k])
        self.f.check()

    def run_greedy(self, Index count, Score kind, const double[::1] h):
        """Update the best unit `count` times. A heap finds it if a step changes few scores."""
        cdef Penalty penalty = self.penalty
        cdef const double* g = self.f.kept
        cdef double* x = &self.x[0]
        cdef double[::1] scores = np.empty(penalty.n_units), scratch = np.empty(penalty.size)
        cdef Index[::1] changed = np.empty(penalty.n_units, np.intp)
        cdef Index k, u, best = 0, n_changed = -1
        cdef MaxHeap heap = None
        with nogil:
            for _ in range(count):
                if n_changed >= 0:
                    if heap is None:
                        with gil:
                            heap = MaxHeap(scores)
                    heap.set(best, penalty.unit_score(best, kind, x, g, &h[0], &scratch[0]))
                    for k in range(n_changed):
                        u = changed[k]
                        heap.set(u, penalty.unit_score(u, kind, x, g, &h[0], &scratch[0]))
                    best = heap.top()
                    self.f.work += 100 * n_changed
                else:
                    best = 0
                    for u in range(penalty.n_units):
                        scores[u] = penalty.unit_score(u, kind, x, g, &h[0], &scratch[0])
                        if scores[u] > scores[best]:
                            best = u
                    self.f.work += 30 * penalty.size
                self._update(best)
                n_changed = self.f.touched(best, &changed[0])
        self.f.check()

    cdef int _update(self, Index u) except -1 nogil:
        cdef Index j
        self.iterations += 1
        if self.mode == BOUND:
            self.penalty.unit_descend(u, self.f, &self.x[0])
        else:
            for j in range(self.penalty.first(u), self.penalty.first(u + 1)):
                for _ in range(99):
                    if not (self._step(j) and self.mode == EXACT):
                        break
                    self.iterations += 1
        self.f.work += 30
        if self.f.work > self.next_look:
            self.next_look = self.f.work + SIGNAL_WORK
            with gil:
                self.f.check()
                PyErr_CheckSignals()
        return 0

    cdef bint _step(self, Index j) noexcept nogil:
        """Raise the curvature until the step pays. Return whether x moved beyond rounding."""
        cdef Terms t = self.separable.terms(j)
        cdef double x = self.x[j], g = self.f.gradient(j), bound = self.f.diagonal[j]
        cdef double h, y = scalar_prox(t, x, g, bound), step, change
        if y == x:
            return False
        h = bound * self.shares[j] / 2 if self.mode == ADAPTIVE else self.f.curvature(j)
        h = max(h, 1e-12 * bound)
        while True:
            y = scalar_prox(t, x, g, h)
            step = y - x
            if not h < bound:
                break
            change = self.f.change(j, g, step)
            if self.mode == ADAPTIVE:
                if change <= step * (g + 0.5 * h * step):
                    break
            elif change + scalar_change(t, x, y) <= 1e-4 * (step * g + scalar_change(t, x, y)):
                break
            h = min(2 * h, bound)
        self.shares[j] = h / bound if bound > 0 else 1
        self.f.move(j, step)
        self.x[j] = y
        return abs(step) > 1e-9 * abs(y)
