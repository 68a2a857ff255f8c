"""A guess at the next solution of a path, from the last ones."""

from libc.math cimport log, sqrt

from ..base.vectors cimport copy
from ..base.workspace cimport doubles, reserve

#: What a guess costs for a row of the data, over what it saves for an entry of the Gram matrix.
cdef double ROW_COST = 3

cdef enum:
    POINTS = 3  # a parabola


cdef class Predictor(Workspace):
    """Moves the problem's point to its guess, if the objective is lower there.

    A Lasso's path is straight between two changes of its support. Others are smooth in the
    logarithm of the strength. A `guide` has a row for each point, from elsewhere, and is
    followed instead.
    """

    def __init__(self, problem, PathRecord record, guide=None):
        self.datafit, self.penalty, self.record = problem.datafit, problem.penalty, record
        self.arrays, self.x = (problem.x, guide), doubles(problem.x, self.penalty.size)
        self.guide = doubles(guide, 0)
        self.linear = self.datafit.quadratic and self.penalty.polyhedral
        self.linear &= self.penalty.needs_scaling
        self.least_support = 1
        data = self.datafit.composite
        if data is not None and data.quadratic and not self.penalty.smooth:
            # Sweeps on a small support's Gram matrix cost less than the passes that a guess takes.
            self.least_support = sqrt(ROW_COST * data.matrix.n_rows)
        reserve(self, &self.before, self.penalty.size)
        reserve(self, &self.intercepts_before, self.datafit.width)

    cdef int predict(self, double factor) except -1 nogil:
        """The point is the record's last, and the penalty has its new `factor` already."""
        cdef Index size = self.penalty.size, width = self.datafit.width
        cdef double* intercepts = self.datafit.intercepts
        cdef double value = self.datafit.values()[0]
        copy(self.x, size, self.before)
        if intercepts != NULL:
            copy(intercepts, width, self.intercepts_before)
        if not self.guess(factor):
            return 0
        cdef double change = self.confine()
        self.datafit.place(self.x)
        if self.datafit.values()[0] - value + change <= 0:
            return 0
        copy(self.before, size, self.x)
        if intercepts != NULL:
            copy(self.intercepts_before, width, intercepts)
        return self.datafit.place(self.x)

    cdef int guess(self, double factor) except -1 nogil:
        """Write it over the point, or return False."""
        if self.guide == NULL:
            return self._extrapolate(factor)
        copy(self.guide + self.record.count * self.penalty.size, self.penalty.size, self.x)
        return True

    cdef bint _extrapolate(self, double factor) noexcept nogil:
        """By Lagrange's formula. Return whether there are points to go by."""
        cdef Index a, b, last = self.record.count - 1, count = min(<Index>POINTS, last + 1)
        cdef double[POINTS] nodes, weights
        if count < 2 or _support(self.record, last) < self.least_support:
            return False
        # Where variables have only just come or gone, older points would mislead.
        if self.linear or _support(self.record, last) != _support(self.record, last + 1 - count):
            count = 2
        for a in range(count):
            nodes[a] = self.record.facts(last - a).factor / factor
            if not nodes[a] > 0:
                return False
            nodes[a] = nodes[a] - 1 if self.linear else log(nodes[a])
        for a in range(count):
            weights[a] = 1
            for b in range(count):
                if b != a and nodes[b] == nodes[a]:
                    return False
                weights[a] *= nodes[b] / (nodes[b] - nodes[a]) if b != a else 1
        for a in range(count):
            self.record.add_point(last - a, weights[a] - (a == 0), self.x, self.datafit.intercepts)
        return True

    cdef double confine(self) noexcept nogil:
        """Keep the guess on the last point's face, and return the penalty's change."""
        cdef double change = 0
        cdef Index u
        for u in range(self.penalty.n_units):
            if not (self.penalty.unit_zero(u, self.before) and self.penalty.unit_zero(u, self.x)):
                self.penalty.unit_confine(u, self.before, self.x)
                change += self.penalty.unit_change(u, self.before, self.x)
        return change


cdef inline Index _support(PathRecord record, Index k) noexcept nogil:
    return record.starts[k + 1] - record.starts[k]
