"""How the inverse of the support's Gram matrix changes along a Lasso's path."""

from libc.math cimport sqrt

from ..matrices.factor cimport Factor
from ..runtime cimport hear_signals
from ..vectors cimport clear, fill
from ..workspace cimport Index, Workspace, double_array, doubles, index_array, reserve

from .. import numerics

cdef double SURE_PIVOT = numerics.SURE_PIVOT


cdef class InverseUpdates(Workspace):
    """One factor follows the support, and each variable that comes or goes changes its inverse by
    plus or minus v v'. A variable that depends on the others stays out until it no longer does.

    `gram` is that of the variables that are ever non-zero, and `table` has a row for each point.
    """

    cdef Factor factor
    cdef const double* gram
    cdef Index size, count
    cdef Index* members
    cdef Index* slots
    cdef Index* _ends
    cdef double* is_member
    cdef double* column
    cdef double* _directions
    cdef double* _signs
    cdef Index length

    def __init__(self, gram, table):
        self.factor, self.size, self.length = Factor(), len(gram), len(table)
        self.gram = doubles(gram, self.size * self.size)
        cdef const double* points = doubles(table, self.length * self.size)
        cdef Index k
        reserve(self, &self.members, self.size)
        reserve(self, &self.slots, self.size)
        reserve(self, &self.is_member, self.size)
        reserve(self, &self.column, self.size + 1)
        reserve(self, &self._ends, self.length)
        reserve(self, &self._directions, 1)
        reserve(self, &self._signs, 1)
        fill(self.is_member, self.size, 0)
        with nogil:
            for k in range(self.length):
                self._follow(points + k * self.size)
                self._ends[k] = self.count
                hear_signals()

    cdef int _follow(self, const double* x) except -1 nogil:
        cdef Index j
        for j in range(self.factor.size - 1, -1, -1):
            if x[self.members[j]] == 0:
                self._note(j, -1)
                self._drop(j)
        for j in range(self.size):
            if x[j] != 0 and not self.is_member[j] and self._admit(j):
                self._note(self.factor.size - 1, 1)
        return 0

    cdef int _admit(self, Index j) except -1 nogil:
        cdef Index k, old = self.factor.size
        cdef const double* row = self.gram + j * self.size
        self.members[old] = j
        for k in range(old + 1):
            self.column[k] = row[self.members[k]]
        if not self.factor.append(self.column, old + 1):
            return False
        if self.factor.pivot(old) <= SURE_PIVOT * row[j]:
            self.factor.size = old
            return False
        self.is_member[j] = True
        return True

    cdef int _drop(self, Index slot) except -1 nogil:
        cdef Index k, left = self.factor.size - 1
        self.is_member[self.members[slot]] = False
        for k in range(left):
            self.slots[k] = k + (k >= slot)
        self.factor.keep_slots(self.slots, left)
        for k in range(slot, left):
            self.members[k] = self.members[k + 1]
        return 0

    cdef int _note(self, Index slot, double sign) except -1 nogil:
        """The share of the inverse that a variable brings is its column there, scaled."""
        cdef Index k
        clear(self.column, self.factor.size)
        self.column[slot] = 1
        self.factor.divide(self.column, 1)
        reserve(self, &self._directions, (self.count + 1) * self.size)
        reserve(self, &self._signs, self.count + 1)
        cdef double* out = self._directions + self.count * self.size
        cdef double scale = 1 / sqrt(self.column[slot])
        clear(out, self.size)
        for k in range(self.factor.size):
            out[self.members[k]] = scale * self.column[k]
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
