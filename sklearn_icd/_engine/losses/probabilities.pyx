"""The multinomial loss's probabilities, as variables of an interior-point method.

At the scores z, a row's probabilities q solve `log q - multipliers = z` up to a constant, and
`q * multipliers = centre`. So a class that lies far behind keeps a probability, and a curvature,
that falls only like a power of its distance.
"""

from ..base.vectors cimport dot, total
from ..base.workspace cimport Index, doubles, indices

import numpy as np

#: A step leaves a probability, and a multiplier, at least this share of itself.
cdef double FLOOR = 0.03


cdef class Probabilities:
    """They start level. `weights` are the rows'.

    Attributes
    ----------
    shares, totals
        A row's Hessian is its total times that of a loss whose probabilities are its shares.
    """

    cdef readonly object values, shares, totals
    cdef public double centre
    cdef object multipliers, labels, weights, lag
    cdef Index n_rows, width

    def __init__(self, labels, weights, Index width, double centre):
        self.labels, self.weights, self.centre = labels, weights, centre
        self.n_rows, self.width = len(labels), width
        self.values = np.full((self.n_rows, width), 1.0 / width)
        self.multipliers = centre / self.values
        self.shares, self.totals = np.empty(self.values.shape), np.empty(self.n_rows)

    def linearise(self, scores):
        """Set `shares` and `totals`. Return what their Hessian takes to the loss's derivative, as
        the working response of reweighted least squares does."""
        self.lag, response = scores - np.log(self.values), np.empty(self.values.shape)
        cdef Index i, j, own, width = self.width
        cdef const Index* label = indices(self.labels)
        cdef const double* q = doubles(self.values, 0)
        cdef const double* multiplier = doubles(self.multipliers, 0)
        cdef double* share = doubles(self.shares, 0)
        cdef double* totals = doubles(self.totals, 0)
        cdef double* lag = doubles(self.lag, self.n_rows * width)
        cdef double* out = doubles(response, 0)
        cdef double scale
        with nogil:
            for j in range(self.n_rows * width):
                share[j] = q[j] / (1 + multiplier[j])
                lag[j] += self.centre / q[j]
                out[j] = lag[j] + multiplier[j]
            for i in range(self.n_rows):
                own = i * width + label[i]
                out[own] -= 1 / share[own]
                totals[i] = total(share + i * width, width, 1)
                scale = 1 / totals[i]
                for j in range(i * width, (i + 1) * width):
                    share[j] *= scale
        return response

    def follow(self, steps):
        """Answer to these steps of the scores. Return the share of them that can be taken.

        That keeps every class of a weighted row from overtaking its leader.
        """
        self.lag += steps
        cdef Index i, j, first, width = self.width
        cdef const double* weight = doubles(self.weights, self.n_rows)
        cdef const double* share = doubles(self.shares, 0)
        cdef double* q = doubles(self.values, 0)
        cdef double* multiplier = doubles(self.multipliers, 0)
        cdef double* change = doubles(self.lag, 0)
        cdef double level, growth, scale, length, steepest = 1
        with nogil:
            for i in range(self.n_rows):
                first = i * width
                level = dot(share + first, change + first, width)
                for j in range(first, first + width):
                    growth = (change[j] - level) / (1 + multiplier[j])
                    change[j] = self.centre / q[j] - multiplier[j] * (1 + growth)
                    q[j] *= max(1 + growth, FLOOR)
                for j in range(first, first + width if weight[i] else first):
                    if -change[j] > steepest * (1 + multiplier[j]):
                        steepest = -change[j] / (1 + multiplier[j])
                scale = 1 / total(q + first, width, 1)
                for j in range(first, first + width):
                    q[j] *= scale
            length = 1 / steepest
            for j in range(self.n_rows * width):
                multiplier[j] = max(multiplier[j] + length * change[j], FLOOR * multiplier[j])
        return length
