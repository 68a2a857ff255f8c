"""Coordinate sweeps on a block's model, with extrapolation."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dposv

from ..hessians.coordinates cimport Coordinates
from ..workspace cimport Index
from ..penalties.base cimport Penalty
from .stopping cimport BlockGap, Patience

import numpy as np

cdef enum:
    DEPTH = 5  # sweeps that one extrapolation looks back on


cdef class Descent:
    """A point that descends on a block's model."""

    cdef readonly object x
    cdef readonly double decrease
    cdef readonly Index sweeps
    cdef readonly Coordinates model
    cdef Penalty penalty
    cdef BlockGap gap
    cdef Patience patience
    cdef bint shuffle, adaptive, persists, on_face
    cdef uint64_t random
    cdef Index n_active, n_moving, pushes
    cdef double extra, last_gain, last_work
    #: The work that the rate of the last sweeps predicts until the tolerance is met.
    cdef readonly double outlook
    cdef double[::1] _x, q, trial, saved
    cdef double[:, ::1] past  # the iterates to extrapolate from; under momentum, the last one
    cdef Index[::1] units, active, moving

    def __init__(self, model, tolerance, Coordinates coordinates):
        self.penalty, self.gap = model.penalty, BlockGap(model, tolerance)
        self._x = self.x = np.array(model.x)
        self.shuffle, self.random = model.shuffle, 88172645463325252
        self.patience, self.adaptive = Patience(tolerance), tolerance.block_cost > 0
        # Under a ridge the face settles early, and a new block would only lose the momentum.
        self.persists = self.adaptive and self.shuffle and self.penalty.ridge.any()
        cdef Index size = self.penalty.size
        self.q, self.trial = np.empty(size), np.empty(size)
        self.past = np.array([self.x]) if self.shuffle else np.empty((DEPTH + 1, size))
        self.units, self.active = np.arange(self.penalty.n_units), np.empty(size, np.intp)
        self.moving = np.empty(size, np.intp)
        self.use(coordinates)

    def use(self, Coordinates coordinates):
        """Go on with other coordinates, made for the gradient at the present point."""
        self.extra = self.work if self.model is not None else 0
        self.model, self.saved = coordinates, np.empty(coordinates._state_size)
        self.penalty.prepare(coordinates)

    @property
    def work(self):
        """The cost so far."""
        return self.extra + self.model.work

    def gradient(self, const Index[::1] variables):
        """The quadratic's gradient at the present point."""
        result = np.empty(variables.shape[0])
        cdef double[::1] out = result
        cdef Index k
        with nogil:
            for k in range(variables.shape[0]):
                out[k] = self.model.gradient(variables[k])
        return result

    def attempt(self, const double[::1] point):
        """Move to `point` if V is lower there, and say whether it is."""
        cdef bint better
        with nogil:
            better = self._attempt(&point[0])
        return better

    def finished(self):
        """Whether the inner tolerance is met."""
        cdef bint met
        with nogil:
            met = self._finished()
        return met

    def run(self, Index max_sweeps, double max_work):
        """Sweep at least once, until finished (True) or one of the totals is reached (False).

        A sweep over all units alternates with a few over the free ones and an extrapolation.
        """
        cdef bint done
        while True:
            with nogil:
                done = (self.on_face and self._polish(max_sweeps - 1)) or self._sweep_all()
            self.model.check()
            PyErr_CheckSignals()
            if done or self.sweeps >= max_sweeps or self.work >= max_work:
                return done

    def restart(self):
        """Begin the next `run` with a sweep over all units."""
        self.on_face = False

    cdef bint _sweep_all(self) noexcept nogil:
        """Sweep over all units; return whether the block is done."""
        cdef double gain = self._sweep(&self.units[0], self.units.shape[0])
        cdef bint done = gain <= 1e-30 * self.decrease or self._spent(gain)
        self.on_face, self.gap.last = True, 0
        if not done and self._worth_testing(gain):
            done = self._finished()
        self._predict(gain)
        return done

    cdef bint _worth_testing(self, double gain) noexcept nogil:
        """Unless the gradient is kept, the gap costs half a sweep."""
        if self.model.kept != NULL or gain <= 1e-12 * self.decrease:
            return True
        if self.sweeps == 1 and 0 < self.patience.block_cost < 3 * self.model.work:
            return False
        # The error before a sweep is at least its gain, and seldom falls tenfold.
        return gain <= 10 * self.gap.allowed(self.decrease)

    cdef bint _spent(self, double gain) noexcept nogil:
        return self.patience.spent(gain, self.decrease, self.extra + self.model.work)

    cdef void _predict(self, double gain) noexcept nogil:
        cdef double work = self.extra + self.model.work, allowed = self.gap.allowed(self.decrease)
        cdef double pace
        self.outlook = INFINITY
        if 0 < gain < self.last_gain and allowed > 0:
            pace = (work - self.last_work) / log(self.last_gain / gain)
            # The gap falls half as fast as the gain, and is not yet known while that is large.
            self.outlook = pace * (
                2 * log(self.gap.last / allowed) if self.gap.last else log(gain / allowed) + 5
            )
            if self.patience.block_cost:
                self.outlook = min(
                    self.outlook,
                    max(pace * log(self.patience.excess), self.patience.block_cost - work),
                )
        self.last_gain, self.last_work = gain, work

    cdef bint _finished(self) noexcept nogil:
        cdef const double* q = self.model.kept
        cdef Index j
        if q == NULL:
            for j in range(self.penalty.size):
                self.q[j] = self.model.gradient(j)
            q = &self.q[0]
        self.extra += 60 * self.penalty.size
        return self.gap._met(&self._x[0], q, self.decrease)

    cdef double _sweep(self, Index* order, Index count) noexcept nogil:
        cdef double gain = 0
        cdef Index k, other
        # A few sweeps do better in a random order; Anderson's method needs a fixed one.
        cdef bint shuffled = self.shuffle or (self.sweeps < 2 and self.adaptive)
        self.penalty.begin_sweep(self.model, &self._x[0])
        for k in range(count if shuffled else 0):
            self.random ^= self.random << 13
            self.random ^= self.random >> 7
            self.random ^= self.random << 17
            other = k + <Index>(((self.random >> 32) * <uint64_t>(count - k)) >> 32)
            order[k], order[other] = order[other], order[k]
        for k in range(count):
            gain += self.penalty.unit_descend(order[k], self.model, &self._x[0])
        self.extra += 30 * count
        self.decrease += gain
        self.sweeps += 1
        return gain

    cdef bint _polish(self, Index max_sweeps) noexcept nogil:
        """Sweep over the free units, then extrapolate. Return whether the sweeps are spent."""
        cdef double gain
        cdef Index u, i, step
        self.n_active = self.n_moving = 0
        for u in range(self.penalty.n_units):
            if self.penalty.unit_free(u, &self._x[0]):
                self.active[self.n_active] = u
                self.n_active += 1
                for i in range(self.penalty.first(u), self.penalty.first(u + 1)):
                    self.moving[self.n_moving] = self.penalty.member(i)
                    self.n_moving += 1
        for step in range(DEPTH + 1):
            if step:
                if self.sweeps >= max_sweeps:
                    return False
                gain = self._sweep(&self.active[0], self.n_active)
                if gain <= 0:
                    return False
                if self._spent(gain):
                    return True
            for i in range(0 if self.shuffle else self.n_moving):
                self.past[step, i] = self._x[self.moving[i]]
        if not self.shuffle:
            self._extrapolate()
        elif not self.penalty.sum_constrained:
            self._push()
        return False

    cdef void _push(self) noexcept nogil:
        """Momentum, which needs no fixed order: go on the way that the free variables have gone."""
        cdef double factor = 1.3 * (self.pushes + 1.0) / (self.pushes + 3.0)
        cdef Index i, j
        memcpy(&self.trial[0], &self._x[0], self.penalty.size * sizeof(double))
        for i in range(self.n_moving):
            j = self.moving[i]
            self.trial[j] += factor * (self._x[j] - self.past[0, j])
        memcpy(&self.past[0, 0], &self._x[0], self.penalty.size * sizeof(double))
        if self.sweeps > DEPTH + 1:  # the first sweeps say little about the later ones
            self.pushes = self.pushes + 1 if self._attempt_trial() else 0
        if self.persists and self.pushes:
            self.patience.block_cost = 0
            self.gap.alpha *= self.pushes / (self.pushes + 1.0)

    cdef bint _attempt_trial(self) noexcept nogil:
        cdef Index i
        for i in range(self.n_active):
            self.penalty.unit_confine(self.active[i], &self._x[0], &self.trial[0])
        return self._attempt(&self.trial[0])

    cdef void _extrapolate(self) noexcept nogil:
        """Anderson's method: try the combination of iterates whose differences are smallest."""
        cdef double products[DEPTH * DEPTH]
        cdef double weights[DEPTH]
        cdef double differences[DEPTH]
        cdef double total = 0, h, value
        cdef int a, b, order = DEPTH, one = 1, info = 0
        cdef Index i
        for a in range(DEPTH * DEPTH):
            products[a] = 0
        for i in range(self.n_moving):
            h = self.model.diagonal[self.moving[i]]
            for a in range(DEPTH):
                differences[a] = self.past[a + 1, i] - self.past[a, i]
                for b in range(a + 1):
                    products[a * DEPTH + b] += h * differences[a] * differences[b]
        for a in range(DEPTH):
            weights[a] = 1
            products[a * DEPTH + a] *= 1 + 1e-13
        dposv("U", &order, &one, products, &order, weights, &order, &info)
        for a in range(DEPTH):
            total += weights[a]
        if info or not total > 0:
            return
        memcpy(&self.trial[0], &self._x[0], self.penalty.size * sizeof(double))
        for i in range(self.n_moving):
            value = 0
            for a in range(DEPTH - 1):
                value += weights[a] * (self.past[a + 1, i] - self.past[DEPTH, i])
            self.trial[self.moving[i]] += value / total
        self._attempt_trial()

    cdef bint _attempt(self, const double* point) noexcept nogil:
        cdef Index j, n_bytes = self.model._state_size * sizeof(double)
        cdef double change = 0, step
        memcpy(&self.saved[0], self.model._state, n_bytes)
        for j in range(self.penalty.size):
            step = point[j] - self._x[j]
            if step != 0:
                change += self.model.change(j, self.model.gradient(j), step)
                self.model.move(j, step)
        for j in range(self.penalty.n_units):
            change += self.penalty.unit_change(j, &self._x[0], point)
        if not change < 0:
            memcpy(self.model._state, &self.saved[0], n_bytes)
            return False
        memcpy(&self._x[0], point, self.penalty.size * sizeof(double))
        self.decrease -= change
        return True
