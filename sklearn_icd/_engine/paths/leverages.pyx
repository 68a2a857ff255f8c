"""How the inverse of the support's Gram matrix changes along a Lasso's path."""

from libc.math cimport sqrt

from ..base.runtime cimport check_signals
from ..base.vectors cimport clear
from ..base.workspace cimport Index, Workspace, double_array, doubles, index_array, reserve
from .support cimport Support


cdef class InverseUpdates(Workspace):
    """One factor follows the support, and each variable that comes or goes changes its inverse by
    plus or minus v v'. A variable that depends on the others stays out until it no longer does.

    `gram` is that of the variables that are ever non-zero, and `table` has a row for each point.
    """

    cdef Support support
    cdef Index size, count
    cdef Index* _ends
    cdef double* column
    cdef double* _directions
    cdef double* _signs
    cdef Index length

    def __init__(self, gram, table):
        self.support, self.size, self.length = Support(gram), len(gram), len(table)
        cdef const double* points = doubles(table, self.length * self.size)
        cdef Index k
        reserve(self, &self.column, self.size + 1)
        reserve(self, &self._ends, self.length)
        reserve(self, &self._directions, 1)
        reserve(self, &self._signs, 1)
        with nogil:
            for k in range(self.length):
                self._follow(points + k * self.size)
                self._ends[k] = self.count
                check_signals()

    cdef int _follow(self, const double* x) except -1 nogil:
        cdef Index j
        for j in range(self.support.factor.size - 1, -1, -1):
            if x[self.support.members[j]] == 0:
                self._note(j, -1)
                self.support.drop(j)
        for j in range(self.size):
            if x[j] != 0 and not self.support.is_member[j] and self.support.admit(j):
                self._note(self.support.factor.size - 1, 1)
        return 0

    cdef int _note(self, Index slot, double sign) except -1 nogil:
        """The share of the inverse that a variable brings is its column there, scaled."""
        cdef Index k
        clear(self.column, self.support.factor.size)
        self.column[slot] = 1
        self.support.factor.divide(self.column, 1)
        reserve(self, &self._directions, (self.count + 1) * self.size)
        reserve(self, &self._signs, self.count + 1)
        cdef double* out = self._directions + self.count * self.size
        cdef double scale = 1 / sqrt(self.column[slot])
        clear(out, self.size)
        for k in range(self.support.factor.size):
            out[self.support.members[k]] = scale * self.column[k]
        self._signs[self.count] = sign
        self.count += 1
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
