"""One Cholesky factor that follows the support along a path."""

from libc.string cimport memcpy, memset

from ..base.workspace cimport doubles, reserve
from ..matrices.gram cimport fill_submatrix

from ..base import numerics

cdef double SURE_PIVOT = numerics.SURE_PIVOT

cdef enum:
    FEWEST_IN_BLOCK = 4


cdef class Support(Workspace):
    """The factor of a dense Gram matrix's entries among some independent `members`."""

    def __init__(self, gram):
        self.factor, self.array, self.size = Factor(), gram, len(gram)
        self.gram = doubles(gram, self.size * self.size)
        reserve(self, &self.members, self.size + 1)
        reserve(self, &self.slots, self.size)
        reserve(self, &self.is_member, self.size)
        reserve(self, &self.column, self.size + 1)
        memset(self.is_member, 0, self.size)

    cdef int admit(self, Index j) except -1 nogil:
        """Append a variable, unless it depends on the members. Return whether it has joined."""
        cdef Index k, old = self.factor.size
        cdef const double* row = self.gram + j * self.size
        self.members[old] = j
        for k in range(old + 1):
            self.column[k] = row[self.members[k]]
        self.is_member[j] = self.factor.append_one(self.column, SURE_PIVOT * row[j])
        return self.is_member[j]

    cdef int admit_all(self, const Index* variables, Index count) except -1 nogil:
        """The same for several, by products of matrices if they are independent."""
        cdef Index j, k, old = self.factor.size
        cdef bint independent = count >= FEWEST_IN_BLOCK
        if independent:
            reserve(self, &self.column, (old + count) * count)
            memcpy(self.members + old, variables, count * sizeof(Index))
            fill_submatrix(
                self.gram, self.size, self.members, old + count, variables, count, self.column
            )
            independent = self.factor.append(self.column, old + count)
        for k in range(count if independent else 0):
            j = variables[k]
            independent &= self.factor.pivot(old + k) > SURE_PIVOT * self.gram[j * (self.size + 1)]
        if not independent:
            self.factor.size = old
        for k in range(count):
            self.is_member[variables[k]] = independent or self.admit(variables[k])
        return 0

    cdef int drop_all(self, const double* x) except -1 nogil:
        """Drop the members at which x is zero."""
        cdef Index j, k, left = 0, size = self.factor.size
        for k in range(size):
            j = self.members[k]
            self.is_member[j], self.slots[left], self.members[left] = x[j] != 0, k, j
            left += x[j] != 0
        return self.factor.keep_slots(self.slots, left) if left < size else 0

    cdef int drop(self, Index slot) except -1 nogil:
        cdef Index k, left = self.factor.size - 1
        self.is_member[self.members[slot]] = False
        for k in range(left):
            self.slots[k] = k + (k >= slot)
        self.factor.keep_slots(self.slots, left)
        for k in range(slot, left):
            self.members[k] = self.members[k + 1]
        return 0
