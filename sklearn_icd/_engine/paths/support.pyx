"""One Cholesky factor that follows the support along a path."""

from libc.string cimport memset

from ..base.workspace cimport doubles, reserve

from ..base import numerics

cdef double SURE_PIVOT = numerics.SURE_PIVOT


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

    cdef int drop(self, Index slot) except -1 nogil:
        cdef Index k, left = self.factor.size - 1
        self.is_member[self.members[slot]] = False
        for k in range(left):
            self.slots[k] = k + (k >= slot)
        self.factor.keep_slots(self.slots, left)
        for k in range(slot, left):
            self.members[k] = self.members[k + 1]
        return 0
