"""Approximate Cholesky for matrices like a graph's Laplacian, after Gao, Kyng and Spielman.

Eliminating a node would join all its neighbours to each other. A random tree on them, which has
the same expectation, takes the place of that clique. Nodes with few neighbours go first, and
exactly, so it suits graphs with many leaves and chains.

References
----------
Y. Gao, R. Kyng and D. Spielman, "Robust and practical solution of Laplacian equations by
approximate elimination", 2023.
"""

from cython cimport final
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort

from ...base.line cimport Line, line_value
from ...base.random cimport uniform
from ...base.vectors cimport copy, reciprocal
from ...base.workspace cimport Index, Workspace, doubles, reserve, reserve_bytes
from ...matrices.lines cimport Lines
from ..system cimport Operator

cdef enum:
    EXACT_DEGREE = 3  # its clique has no more edges than the node had
    SHORT_LIST = 24  # is sorted by insertion
    LAST_BUCKET = 1023  # holds all larger degrees too


cdef struct Edge:
    double weight
    Index node, next


cdef struct Node:
    #: Its first edge, and the number of those to nodes that are left; -1 once it is eliminated.
    Index first, degree
    #: Its bucket, its neighbours in that, and its place in the star that is being gathered.
    Index bucket, before, after, place
    double excess


cdef int _lighter_first(const void* one, const void* other) noexcept nogil:
    cdef Edge a = (<const Edge*>one)[0], b = (<const Edge*>other)[0]
    return -1 if a.weight < b.weight or (a.weight == b.weight and a.node < b.node) else 1


cdef void _sort(Edge* edges, Index count) noexcept nogil:
    cdef Index i, j
    cdef Edge edge
    if count > SHORT_LIST:
        qsort(edges, count, sizeof(Edge), _lighter_first)
        return
    for i in range(1, count):
        edge, j = edges[i], i
        while j and edges[j - 1].weight > edge.weight:
            edges[j], j = edges[j - 1], j - 1
        edges[j] = edge


@final
cdef class Multigraph(Workspace):
    """What is left of the graph. `star` holds the distinct neighbours of the last node to go."""

    cdef Node* nodes
    cdef Edge* edges
    cdef Edge* star
    cdef double* rests
    cdef Index[LAST_BUCKET + 1] buckets
    cdef Index n_edges, spare, lowest, n_neighbours
    cdef uint64_t random

    cdef int read(self, Lines matrix, const double* excess) except -1 nogil:
        cdef Index i, k
        cdef Line line
        reserve_bytes(self, <void**>&self.nodes, matrix.count * sizeof(Node))
        reserve_bytes(self, <void**>&self.edges, matrix.stored * sizeof(Edge))
        reserve_bytes(self, <void**>&self.star, matrix.count * sizeof(Edge))
        reserve(self, &self.rests, matrix.count)
        self.spare = -1
        for k in range(LAST_BUCKET + 1):
            self.buckets[k] = -1
        for i in range(matrix.count):
            line, self.nodes[i] = matrix.line(i), Node(-1, 0, 0, -1, -1, -1, excess[i])
            for k in range(line.size):
                if line.positions[k] != i and line_value(line, k) < 0:
                    self._attach(i, line.positions[k], -line_value(line, k))
            self._file(i)
        return 0

    cdef inline int _attach(self, Index node, Index other, double weight) except -1 nogil:
        cdef Index edge = self.spare
        if edge >= 0:
            self.spare = self.edges[edge].next
        else:
            edge, self.n_edges = self.n_edges, self.n_edges + 1
            reserve_bytes(self, <void**>&self.edges, self.n_edges * sizeof(Edge))
        self.edges[edge] = Edge(weight, other, self.nodes[node].first)
        self.nodes[node].first = edge
        self.nodes[node].degree += 1
        return 0

    cdef inline void _file(self, Index i) noexcept nogil:
        cdef Node* node = self.nodes + i
        node.bucket = min(node.degree, <Index>LAST_BUCKET)
        node.before, node.after = -1, self.buckets[node.bucket]
        if node.after >= 0:
            self.nodes[node.after].before = i
        self.buckets[node.bucket], self.lowest = i, min(self.lowest, node.bucket)

    cdef inline void _unfile(self, Index i) noexcept nogil:
        cdef Node* node = self.nodes + i
        if node.after >= 0:
            self.nodes[node.after].before = node.before
        if node.before >= 0:
            self.nodes[node.before].after = node.after
        else:
            self.buckets[node.bucket] = node.after

    cdef Index take(self) noexcept nogil:
        """Remove a node of least degree, and gather its star."""
        while self.buckets[self.lowest] < 0:
            self.lowest += 1
        cdef Index k, taken = self.buckets[self.lowest], at = self.nodes[taken].first
        cdef Edge edge
        cdef Node* other
        self._unfile(taken)
        self.nodes[taken].degree, self.n_neighbours = -1, 0
        while at >= 0:
            edge = self.edges[at]
            self.edges[at].next, self.spare, at = self.spare, at, edge.next
            other = self.nodes + edge.node
            if other.degree < 0:
                continue
            other.degree = max(other.degree - 1, 0)
            if other.place >= 0:
                self.star[other.place].weight += edge.weight
            else:
                other.place, self.star[self.n_neighbours] = self.n_neighbours, edge
                self.n_neighbours += 1
        for k in range(self.n_neighbours):
            self.nodes[self.star[k].node].place = -1
        return taken

    cdef double close(self, Index taken) except -1 nogil:
        """Join the star's nodes in its stead. Return the reciprocal of its pivot."""
        cdef Index i, j, count = self.n_neighbours
        cdef Edge* star = self.star
        cdef double rest = 0
        _sort(star, count)
        for i in range(count - 1, -1, -1):
            self.rests[i], rest = rest, rest + star[i].weight
        cdef double share, inverse = reciprocal(rest + self.nodes[taken].excess)
        for i in range(count):
            share = star[i].weight * inverse
            self.nodes[star[i].node].excess += share * self.nodes[taken].excess
            for j in range(i + 1, count if count <= EXACT_DEGREE else 0):
                self._join(star[i].node, star[j].node, share * star[j].weight)
            if count > EXACT_DEGREE and i + 1 < count:
                self._join(star[i].node, star[self._draw_after(i)].node, share * self.rests[i])
        for i in range(count):
            self._unfile(star[i].node)
            self._file(star[i].node)
        return inverse

    cdef inline int _join(self, Index one, Index other, double weight) except -1 nogil:
        self._attach(one, other, weight)
        return self._attach(other, one, weight)

    cdef inline Index _draw_after(self, Index i) noexcept nogil:
        """One of the star's later nodes, by its weight."""
        cdef double drawn = uniform(&self.random) * self.rests[i]
        cdef Index middle, low = i + 1, high = self.n_neighbours - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self.rests[middle] <= drawn else (middle + 1, high)
        return low


@final
cdef class SampledFactor(Operator):
    """For a sparse matrix with no positive entry off its diagonal, whose rows sum to `excess`."""

    cdef Index size
    #: For each elimination: its node, the reciprocal of its pivot, and where its column starts.
    cdef Index* order
    cdef double* inverses
    cdef Index* starts
    #: The columns: each neighbour, and its edge's share of the pivot.
    cdef int* neighbours
    cdef double* shares

    def __init__(self, Lines matrix, excess):
        cdef Multigraph graph = Multigraph()
        cdef const double* sums = doubles(excess, matrix.count)
        self.size = matrix.count
        with nogil:
            graph.read(matrix, sums)
            self._eliminate(graph)

    cdef int _eliminate(self, Multigraph graph) except -1 nogil:
        cdef Index step, k, start
        reserve(self, &self.order, self.size)
        reserve(self, &self.inverses, self.size)
        reserve(self, &self.starts, self.size + 1)
        self.starts[0] = 0
        for step in range(self.size):
            self.order[step], start = graph.take(), self.starts[step]
            self.inverses[step] = graph.close(self.order[step])
            self.starts[step + 1] = start + graph.n_neighbours
            reserve(self, &self.neighbours, self.starts[step + 1])
            reserve(self, &self.shares, self.starts[step + 1])
            for k in range(graph.n_neighbours):
                self.neighbours[start + k] = graph.star[k].node
                self.shares[start + k] = graph.star[k].weight * self.inverses[step]
        return 0

    @property
    def memory(self):
        return self.nbytes

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index first = 0
        copy(v, self.size * width, out)
        # Literal counts let the compiler keep the sums in registers.
        while first + 4 <= width:
            self._divide(out + first, width, 4)
            first += 4
        if first + 2 <= width:
            self._divide(out + first, width, 2)
        if width & 1:
            self._divide(out + width - 1, width, 1)
        return 0

    cdef inline void _divide(self, double* x, Index width, Index count) noexcept nogil:
        """In place, for `count` columns."""
        cdef Index step, k, c
        cdef double[4] own
        cdef double* other
        for step in range(self.size):
            for c in range(count):
                own[c] = x[self.order[step] * width + c]
            for k in range(self.starts[step], self.starts[step + 1]):
                other = x + self.neighbours[k] * width
                for c in range(count):
                    other[c] += self.shares[k] * own[c]
        for step in range(self.size - 1, -1, -1):
            for c in range(count):
                own[c] = x[self.order[step] * width + c] * self.inverses[step]
            for k in range(self.starts[step], self.starts[step + 1]):
                other = x + self.neighbours[k] * width
                for c in range(count):
                    own[c] += self.shares[k] * other[c]
            for c in range(count):
                x[self.order[step] * width + c] = own[c]
