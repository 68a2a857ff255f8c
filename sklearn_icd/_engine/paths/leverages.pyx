"""How the inverse of the support's Gram matrix changes along a Lasso's path."""

from ..base.blas cimport trsm
from ..base.runtime cimport check_signals
from ..base.vectors cimport clear, copy, fill
from ..base.workspace cimport Index, Workspace, double_array, doubles, index_array, reserve
from ..matrices.factor cimport Factor
from .support cimport Support

import numpy as np


cdef class InverseUpdates(Workspace):
    """One factor follows the support, and each variable that comes or goes changes its inverse by
    plus or minus v v'. A variable that depends on the others stays out until it no longer does.

    `gram` is that of the variables that are ever non-zero, and `table` has a row for each point.
    """

    cdef Support support
    cdef Index size, count
    cdef Index* _ends
    cdef Factor corner
    cdef Index* chosen
    cdef double* columns
    cdef double* _directions
    cdef double* _signs
    cdef Index length

    def __init__(self, gram, table):
        self.support, self.size, self.length = Support(gram), len(gram), len(table)
        cdef const double* points = doubles(table, self.length * self.size)
        cdef Index k
        self.corner = Factor()
        reserve(self, &self.chosen, self.size + 1)
        reserve(self, &self._ends, self.length)
        cdef Index changes = np.count_nonzero(np.diff(table != 0, axis=0, prepend=False))
        reserve(self, &self._directions, changes * self.size + 1)
        reserve(self, &self._signs, changes + 1)
        with nogil:
            for k in range(self.length):
                self._follow(points + k * self.size)
                self._ends[k] = self.count
                check_signals()

    cdef int _follow(self, const double* x) except -1 nogil:
        cdef Index j, count = 0
        for j in range(self.support.factor.size):
            self.chosen[count] = j
            count += x[self.support.members[j]] == 0
        self._note(count, -1)
        self.support.drop_all(x)
        count = 0
        for j in range(self.size):
            self.chosen[count] = j
            count += x[j] != 0 and not self.support.is_member[j]
        cdef Index old = self.support.factor.size
        self.support.admit_all(self.chosen, count)
        for j in range(self.support.factor.size - old):
            self.chosen[j] = old + j
        return self._note(self.support.factor.size - old, 1)

    cdef int _note(self, Index count, double sign) except -1 nogil:
        """The share of the inverse that the `chosen` slots bring is W C^-1 W', for their columns W
        of it and their block C."""
        cdef Index j, k, n_members = self.support.factor.size
        if not count:
            return 0
        reserve(self, &self.columns, (n_members + count) * count)
        cdef double* block = self.columns + n_members * count
        clear(self.columns, n_members * count)
        for k in range(count):
            self.columns[self.chosen[k] * count + k] = 1
        self.support.factor.divide(self.columns, count)
        for k in range(count):
            copy(self.columns + self.chosen[k] * count, count, block + k * count)
        self.corner.factor_shifted(block, count, 0)
        reserve(self, &self._directions, (self.count + count) * self.size)
        reserve(self, &self._signs, self.count + count)
        cdef double* out = self._directions + self.count * self.size
        clear(out, count * self.size)
        for j in range(n_members):
            for k in range(count):
                out[k * self.size + self.support.members[j]] = self.columns[j * count + k]
        trsm("T", self.size, count, self.corner.L, self.corner.lead, out, self.size)
        fill(self._signs + self.count, count, sign)
        self.count += count
        return 0

    @property
    def directions(self):
        """A row v for each change."""
        return double_array(self._directions, self.count * self.size).reshape(self.count, self.size)

    @property
    def signs(self):
        return double_array(self._signs, self.count)

    @property
    def ends(self):
        """For each point, the number of changes up to it."""
        return index_array(self._ends, self.length)
