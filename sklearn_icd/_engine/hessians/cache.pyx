"""What is kept of a Hessian between uses: its entries, and what solvers have derived from them."""

from libc.string cimport memcmp, memmove

from ..base.vectors cimport copy, copy_indices
from ..base.workspace cimport doubles, reserve

from ..base import cost_model

cdef Index DENSE_ORDER = cost_model.DENSE_ORDER


cdef class Entries(Workspace):
    """The entries among the variables that have been asked for so far.

    Each of the Hessian's `size` variables has a row and column of `store`, given by `slots`, or -1.
    """

    cdef int cover(self, Index size) except -1 nogil:
        """Serve a Hessian of this order: the last one, unless the store is empty."""
        cdef Index j
        if self.size != size:
            reserve(self, &self.slots, size)
            for j in range(size):
                self.slots[j] = -1
            self.size, self.used = size, 0
        return 0

    cdef void clear(self) noexcept nogil:
        self.size = self.used = 0

    cdef int rename(self, const Index* ids, Index size) except -1 nogil:
        """Serve another submatrix of the same matrix, whose variables have these names."""
        cdef Index j, place
        if self.used:
            reserve(self, &self.order, self.size)
            copy_indices(self.slots, self.size, self.order)
            reserve(self, &self.slots, size)
            self.lookup.cover(self.ids, self.size)
            self.lookup.enter(self.ids, self.size)
            for j in range(size):
                place = self.lookup.place(ids[j])
                self.slots[j] = self.order[place] if place >= 0 else -1
            self.lookup.remove(self.ids, self.size)
        self.size = size if self.used else 0
        reserve(self, &self.ids, size)
        copy_indices(ids, size, self.ids)
        return 0

    cdef Index arrange(self, const Index* wanted, Index count, Index* old) except -1 nogil:
        """List in `order` the `old` variables that would stay, by slot, and then the missing ones.

        Return how many that makes, or 0 if none is missing.
        """
        cdef Index j, k, known = 0, missing = 0
        for k in range(count):
            missing += self.slots[wanted[k]] < 0
        if missing == 0:
            return 0
        for j in range(self.size if self.used else 0):
            known += self.slots[j] >= 0
        cdef bint only_wanted = known + missing > max(DENSE_ORDER, count)
        reserve(self, &self.order, self.used + missing)
        for k in range(self.used):
            self.order[k] = -1
        for k in range(0 if known == 0 else count if only_wanted else self.size):
            j = wanted[k] if only_wanted else k
            if self.slots[j] >= 0:
                self.order[self.slots[j]] = j
        old[0] = 0
        for k in range(self.used):
            self.order[old[0]] = self.order[k]
            old[0] += self.order[k] >= 0
        cdef Index size = old[0]
        for k in range(count):
            if self.slots[wanted[k]] < 0:
                self.order[size] = wanted[k]
                size += 1
        return size

    cdef void _compact(self, Index count) noexcept nogil:
        """Move the first variables of `order` to the first slots."""
        cdef Index i, j
        cdef const double* row
        for i in range(count):
            row = self.store + self.slots[self.order[i]] * self.lead
            for j in range(count):
                self.store[i * self.lead + j] = row[self.slots[self.order[j]]]

    cdef int extend(self, const double* block, Index old, Index size) except -1 nogil:
        """Take in the rows of the missing variables, after `arrange`."""
        cdef Index i, j, lead = size + size // 4 if size > self.lead else self.lead
        reserve(self, &self.store, lead * lead)
        if old < self.used:
            self._compact(old)
        for i in range(old - 1 if lead > self.lead else 0, 0, -1):
            memmove(self.store + i * lead, self.store + i * self.lead, old * sizeof(double))
        self.lead = lead
        for i in range(old, size):
            copy(block + (i - old) * size, size, self.store + i * lead)
        for j in range(old):
            for i in range(old, size):
                self.store[j * lead + i] = block[(i - old) * size + j]
        self.adopt_order(size)
        return 0

    cdef void adopt_order(self, Index size) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            self.slots[j] = -1
        for j in range(size):
            self.slots[self.order[j]] = j
        self.used = size

    cdef bint in_order(self) noexcept nogil:
        """Whether the store holds the whole matrix, with each variable in its own place."""
        cdef Index j
        for j in range(self.size):
            if self.slots[j] != j:
                return False
        return self.size > 0


cdef class Derived(Workspace):
    """Something built from the Hessian plus a ridge, and that ridge.

    `compiled` marks a value that the compiled loop can use, and rebuild, without the GIL.
    """

    cdef bint is_for(self, const double* ridge, Index size) noexcept nogil:
        if not (self.known and self.size == size):
            return False
        return memcmp(self.ridge, ridge, size * sizeof(double)) == 0

    cdef int note(self, const double* ridge, Index size) except -1 nogil:
        """The value is now that for this ridge."""
        reserve(self, &self.ridge, size)
        copy(ridge, size, self.ridge)
        self.known, self.size = True, size
        return 0

    def within(self, ridge):
        """The value, if it is for a ridge that nowhere exceeds this one; else None."""
        cdef const double* limit = doubles(ridge, 0)
        cdef Index j
        if not (self.known and self.size == len(ridge)):
            return None
        for j in range(self.size):
            if self.ridge[j] > limit[j]:
                return None
        return self.value


cdef class FaceFactor(Workspace):
    """The Cholesky factor of the last face, with the names and ridges of its variables.

    `shift` counts the times that its diagonal's shift had to be raised.
    """

    def __init__(self):
        self.factor = Factor()


cdef class HessianCache:
    """Its owner is whatever outlives the Hessian's present form: a whole Hessian, a fixed block,
    or a sequence of working sets.

    Attributes
    ----------
    norm
        The largest eigenvalue; negative if unknown.
    refinements
        The iterations that may still be spent on refining a float32 factor; negative until asked.
    weak_part
        What `flatness` has found out about a whole Gram matrix, which does not change; or None.
    """

    def __init__(self):
        self.entries, self.face = Entries.__new__(Entries), FaceFactor()
        self.entries.lookup = Lookup.__new__(Lookup)
        self.inverse, self.preconditioner = Derived.__new__(Derived), Derived.__new__(Derived)
        self.norm = self.refinements = -1

    cdef void drop_derived(self) noexcept nogil:
        self.inverse.known = self.preconditioner.known = False
        self.norm = -1

    cdef void clear(self) noexcept nogil:
        """The matrix has changed."""
        self.drop_derived()
        self.entries.clear()
        self.entries.single_precision, self.refinements = False, -1
        self.face.count = self.face.shift = 0

    cdef int move_to(self, const Index* ids, Index size) except -1 nogil:
        """Keep what still holds for another submatrix, whose variables have these names."""
        self.drop_derived()
        return self.entries.rename(ids, size)

    cdef Index memory(self) noexcept nogil:
        cdef Index derived = self.inverse.value_bytes + self.preconditioner.value_bytes
        return derived + self.entries.nbytes + self.face.factor.nbytes
