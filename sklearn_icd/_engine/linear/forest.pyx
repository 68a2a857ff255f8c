"""Message passing: Gaussian elimination from the leaves of a forest, in linear time."""

from ..base.line cimport Line, line_value
from ..base.workspace cimport Index
from ..matrices.lines cimport Lines

import numpy as np

#: A pivot below the first share of its diagonal entry is raised to the second.
cdef double VANISHED = 1e-12, RAISED = 1e-9


cdef class ForestFactor:
    """The factor of a sparse semidefinite matrix, if it is `acyclic`.

    A pivot that vanishes is raised, and then the factor is not `exact`.
    """

    cdef readonly bint acyclic, exact
    cdef readonly Index memory
    cdef Index[::1] order, parent
    cdef double[::1] pivots, multipliers

    def __init__(self, Lines matrix, const double[::1] diagonal):
        cdef Index n = matrix.count, i, k, node, count = 0, done = 0
        cdef Index[::1] degrees = np.zeros(n, np.intp)
        cdef Line line
        self.order, self.parent = np.empty(n, np.intp), np.full(n, -1)
        self.pivots, self.multipliers, self.exact = np.array(diagonal), np.zeros(n), True
        for i in range(n):
            line = matrix.line(i)
            for k in range(line.size):
                degrees[i] += line.positions[k] != i and line_value(line, k) != 0
            if degrees[i] <= 1:
                self.order[count], count = i, count + 1
        while done < count:
            node, done = self.order[done], done + 1
            if not self.pivots[node] > VANISHED * diagonal[node]:
                self.exact &= diagonal[node] == 0
                self.pivots[node] = RAISED * diagonal[node] if diagonal[node] > 0 else 1
            line, degrees[node] = matrix.line(node), -1
            for k in range(line.size):
                i = line.positions[k]
                if degrees[i] > 0 and line_value(line, k) != 0:
                    self.parent[node] = i
                    self.multipliers[node] = line_value(line, k) / self.pivots[node]
                    self.pivots[i] -= self.multipliers[node] * line_value(line, k)
                    degrees[i] -= 1
                    if degrees[i] == 1:
                        self.order[count], count = i, count + 1
        self.acyclic, self.memory = count == n, 32 * n

    def solve(self, rhs):
        """Pass messages up to the roots, and values back down."""
        result = np.array(rhs, order="C")
        cdef double[:, ::1] t = result
        cdef Index i, k, node, above
        with nogil:
            for i in range(t.shape[0]):
                node, above = self.order[i], self.parent[self.order[i]]
                for k in range(t.shape[1] if above >= 0 else 0):
                    t[above, k] -= self.multipliers[node] * t[node, k]
            for i in range(t.shape[0] - 1, -1, -1):
                node, above = self.order[i], self.parent[self.order[i]]
                for k in range(t.shape[1]):
                    t[node, k] /= self.pivots[node]
                    if above >= 0:
                        t[node, k] -= self.multipliers[node] * t[above, k]
        return result
