"""The loop for blocks of one unit, compiled: the model and its minimiser are scalar formulas."""

from cpython.exc cimport PyErr_CheckSignals

from ..hessians.coordinates cimport Coordinates
from ..workspace cimport Index
from ..penalties.base cimport Penalty, Score
from ..penalties.separable cimport Separable, Terms, scalar_change, scalar_prox
from ..selection.heap cimport MaxHeap, SumTree

import numpy as np

cdef double SIGNAL_WORK = 5e7  # between two looks at Ctrl-C

cpdef enum Mode:
    BOUND  # the curvature bound, which is exact on a quadratic
    ADAPTIVE  # a doubling estimate of it
    SEARCH  # the current curvature, with backtracking
    EXACT  # the same, repeated until nothing is left


cdef class SingleUpdates:
    """Updates x in place. Relaxation, and every mode but BOUND, needs a separable penalty."""

    cdef Penalty penalty
    cdef Separable separable
    cdef Mode mode
    cdef double[::1] x, shares, scratch
    cdef Coordinates f
    cdef double next_look, relaxation
    cdef readonly Index iterations

    def __init__(self, Penalty penalty, x, Mode mode, double relaxation):
        self.penalty, self.x, self.mode, self.relaxation = penalty, x, mode, relaxation
        self.scratch = np.empty(penalty.size)
        if mode != BOUND or relaxation != 1:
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

    def run_greedy(self, Index count, const int[::1] kinds, const double[:, ::1] h):
        """Update the best unit `count` times, by each kind of score and row of h in turn.

        A heap for each finds it if a step changes few scores.
        """
        cdef Index[::1] changed = np.empty(self.penalty.n_units + 1, np.intp)
        cdef Index k, turn, best = 0, n_changed = -1, turns = kinds.shape[0]
        cdef double[::1] scores = np.empty(self.penalty.n_units)
        cdef MaxHeap heap
        heaps = []
        for k in range(count):
            if n_changed < 0:
                best = self._scan(<Score>kinds[k % turns], &h[k % turns, 0], scores)
            else:
                changed[n_changed] = best
                for turn in range(turns):
                    if turn == len(heaps):
                        self._scan(<Score>kinds[turn], &h[turn, 0], scores)
                        heaps.append(MaxHeap(scores))
                    heap = heaps[turn]
                    self._rescore(heap, <Score>kinds[turn], &h[turn, 0], &changed[0], n_changed + 1)
                best = (<MaxHeap>heaps[k % turns]).top()
            self._update(best)
            n_changed = self.f.touched(best, &changed[0])
        self.f.check()

    cdef Index _scan(self, Score kind, const double* h, double[::1] scores) noexcept nogil:
        cdef Index u, best = 0
        for u in range(self.penalty.n_units):
            scores[u] = self.penalty.unit_score(
                u, kind, &self.x[0], self.f.kept, h, &self.scratch[0]
            )
            if scores[u] > scores[best]:
                best = u
        self.f.work += 30 * self.penalty.size
        return best

    cdef void _rescore(
        self, MaxHeap heap, Score kind, const double* h, const Index* units, Index count
    ) noexcept nogil:
        cdef Index k
        cdef double* x = &self.x[0]
        for k in range(count):
            heap.set(
                units[k],
                self.penalty.unit_score(units[k], kind, x, self.f.kept, h, &self.scratch[0]),
            )
        self.f.work += 100 * count

    def run_adaptive(self, SumTree tree, const double[::1] uniforms):
        """Draw each unit from those whose gradient may have changed since their last update."""
        cdef Index[::1] changed = np.empty(self.penalty.n_units, np.intp)
        cdef Index k, i, u
        with nogil:
            for k in range(uniforms.shape[0]):
                u = tree.draw(uniforms[k])
                self._update(u)
                for i in range(self.f.touched(u, &changed[0])):
                    tree.switch(changed[i], True)
                tree.switch(u, self.relaxation != 1)

    def run_estimated(
        self, const double[:, ::1] factor, const double[::1] weights, double[::1] estimates,
        const double[::1] uniforms,
    ):
        """Update the better of a random variable and the best by an estimate of the gradient.

        `factor @ factor.T` stands in for the Hessian in keeping the `estimates` up to date.
        """
        cdef Index k, j, c, u, best, other, size = self.penalty.size
        cdef double step, total, best_score
        with nogil:
            for k in range(uniforms.shape[0]):
                best, best_score, other = 0, -1, <Index>(uniforms[k] * size)
                for j in range(size):
                    total = weights[j] * self.penalty.unit_violation(j, &self.x[0], &estimates[0])
                    if total > best_score:
                        best, best_score = j, total
                estimates[best], estimates[other] = self.f.gradient(best), self.f.gradient(other)
                best_score = weights[best] * self.penalty.unit_violation(
                    best, &self.x[0], &estimates[0]
                )
                total = weights[other] * self.penalty.unit_violation(
                    other, &self.x[0], &estimates[0]
                )
                u = other if total > best_score else best
                step = self.x[u]
                self._update(u)
                step = self.x[u] - step
                for j in range(size):
                    total = 0
                    for c in range(factor.shape[1]):
                        total += factor[j, c] * factor[u, c]
                    estimates[j] += step * total
                estimates[u] = self.f.gradient(u)
                self.f.work += size * (10 + factor.shape[1])

    cdef int _update(self, Index u) except -1 nogil:
        cdef Index j
        self.iterations += 1
        if self.mode == BOUND and self.relaxation == 1:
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
        if self.mode == BOUND:
            h = bound = bound / self.relaxation
        else:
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
