"""Trees that follow changing keys: to find the largest, or to draw in proportion."""

import numpy as np

cdef enum:
    BRANCHES = 4  # siblings share a cache line, and the heap is half as deep as a binary one


cdef class MaxHeap:
    """The items are 0, 1, 2... (Greed A.1)."""

    def __init__(self, const double[::1] keys):
        cdef Index item
        self.size = keys.shape[0]
        self._entries = np.empty(self.size * sizeof(Entry), np.uint8)
        self._places = np.arange(self.size)
        cdef unsigned char[::1] entries = self._entries
        cdef Index[::1] places = self._places
        self.entries, self.places = <Entry*>&entries[0], &places[0]
        with nogil:
            for item in range(self.size - 1, -1, -1):
                self._sink(item, Entry(keys[item], item))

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


cdef class SumTree:
    """Draws items in proportion to their weights, among those that are switched on (Greed B.11)."""

    def __init__(self, weights):
        cdef Index node
        self.weights, self.leaves = weights, len(weights)
        self.sums = np.concatenate([np.zeros(self.leaves), weights])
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
