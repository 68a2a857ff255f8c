"""Trees that follow changing keys: to find the largest, or to draw in proportion."""

from ..base.vectors cimport copy
from ..base.workspace cimport doubles, reserve, reserve_bytes

cdef enum:
    BRANCHES = 4  # siblings share a cache line, and the heap is half as deep as a binary one


cdef class MaxHeap(Workspace):
    """The items are 0, 1, 2... (Greed A.1)."""

    cdef int build(self, const double* keys, Index size) except -1 nogil:
        cdef Index item
        self.size = size
        reserve_bytes(self, <void**>&self.entries, size * sizeof(Entry))
        reserve(self, &self.places, size)
        for item in range(size - 1, -1, -1):
            self._sink(item, Entry(keys[item], item))
        return 0

    cdef void set(self, Index item, double key) noexcept nogil:
        cdef Index parent, place = self.places[item]
        while place > 0:
            parent = (place - 1) // BRANCHES
            if self.entries[parent].key >= key:
                break
            self.entries[place] = self.entries[parent]
            self.places[self.entries[place].item] = place
            place = parent
        self._sink(place, Entry(key, item))

    cdef void _sink(self, Index place, Entry entry) noexcept nogil:
        cdef Index child, best
        while BRANCHES * place + 1 < self.size:
            best = BRANCHES * place + 1
            for child in range(best + 1, min(best + BRANCHES, self.size)):
                if self.entries[child].key > self.entries[best].key:
                    best = child
            if self.entries[best].key <= entry.key:
                break
            self.entries[place] = self.entries[best]
            self.places[self.entries[place].item] = place
            place = best
        self.entries[place] = entry
        self.places[entry.item] = place


cdef class SumTree(Workspace):
    """Draws items in proportion to their weights, among those that are switched on (Greed B.11)."""

    def __init__(self, weights):
        cdef Index node
        self.leaves = len(weights)
        reserve(self, &self.weights, self.leaves)
        reserve(self, &self.sums, 2 * self.leaves)
        copy(doubles(weights, self.leaves), self.leaves, self.weights)
        copy(self.weights, self.leaves, self.sums + self.leaves)
        for node in range(self.leaves - 1, 0, -1):
            self.sums[node] = self.sums[2 * node] + self.sums[2 * node + 1]

    cdef void switch(self, Index item, bint on) noexcept nogil:
        cdef Index node = self.leaves + item
        if self.sums[node] != self.weights[item] * on:
            self.sums[node] = self.weights[item] * on
            while node > 1:
                node //= 2
                self.sums[node] = self.sums[2 * node] + self.sums[2 * node + 1]

    cdef Index draw(self, double uniform) noexcept nogil:
        """With none switched on, any item."""
        cdef Index node = 1
        cdef double mark = uniform * self.sums[1]
        if self.sums[1] == 0:
            return <Index>(uniform * self.leaves)
        while node < self.leaves:
            node *= 2
            if mark >= self.sums[node] and self.sums[node + 1] > 0:
                mark -= self.sums[node]
                node += 1
        return node - self.leaves
