"""Graph algorithms on the sparsity pattern of a matrix."""

from ..base.line cimport Line
from ..base.workspace cimport Index
from .lines cimport Lines

import numpy as np


cdef inline Index _root(Index* parent, Index node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def join_columns(Lines rows, const Index[::1] order):
    """Connect the columns that share a row, row by row.

    Return the sum of the squared sizes of the components after each row, and each column's
    component at the end.
    """
    labels, totals = np.arange(rows.length), np.empty(order.shape[0])
    cdef Index[::1] parent = labels, sizes = np.ones(rows.length, np.intp)
    cdef double[::1] out = totals
    cdef double total = rows.length
    cdef Index i, k, a, b
    cdef Line line
    with nogil:
        for i in range(order.shape[0]):
            line = rows.line(order[i])
            for k in range(1, line.size):
                a, b = _root(&parent[0], line.positions[0]), _root(&parent[0], line.positions[k])
                if a != b:
                    if sizes[a] < sizes[b]:
                        a, b = b, a
                    total += 2.0 * sizes[a] * sizes[b]
                    parent[b] = a
                    sizes[a] += sizes[b]
            out[i] = total
        for k in range(rows.length):
            parent[k] = _root(&parent[0], k)
    return totals, labels


def peel(Lines rows, Lines columns):
    """How many columns can be solved for one by one, each from a row with no other unknown.

    If all can, the matrix has full column rank. It must hold no stored zeros.
    """
    cdef Index[::1] unknowns = rows.stops - rows.starts, ready = np.empty(rows.count, np.intp)
    cdef unsigned char[::1] solved = np.zeros(columns.count, np.uint8)
    cdef Index i, k, j, top = 0, count = 0
    cdef Line line
    with nogil:
        for i in range(rows.count):
            if unknowns[i] == 1:
                ready[top] = i
                top += 1
        while top:
            top -= 1
            if unknowns[ready[top]] == 0:
                continue
            line, k = rows.line(ready[top]), 0
            while solved[line.positions[k]]:
                k += 1
            j = line.positions[k]
            solved[j], line = 1, columns.line(j)
            count += 1
            for k in range(line.size):
                unknowns[line.positions[k]] -= 1
                if unknowns[line.positions[k]] == 1:
                    ready[top] = line.positions[k]
                    top += 1
    return count


def grow_forest(Lines graph, const Index[::1] order, Index most, bint no_edges):
    """Take nodes in this order, up to `most`, unless they would close a cycle (Greed D.4).

    With `no_edges`, a node is refused as soon as it has a neighbour that was taken. Return a
    mask over `order`.
    """
    result = np.zeros(order.shape[0], np.uint8)
    cdef unsigned char[::1] taken = result
    cdef Index[::1] parent = np.full(graph.count, -1), met_by = np.full(graph.count, -1)
    cdef Index i, k, node, tree
    cdef Line line
    with nogil:
        for i in range(order.shape[0]):
            if most == 0:
                break
            node, line, taken[i] = order[i], graph.line(order[i]), 1
            for k in range(line.size):
                if parent[line.positions[k]] >= 0:
                    tree = _root(&parent[0], line.positions[k])
                    if no_edges or met_by[tree] == node:
                        taken[i] = 0
                        break
                    met_by[tree] = node
            if taken[i]:
                parent[node], most = node, most - 1
                for k in range(line.size):
                    if parent[line.positions[k]] >= 0:
                        parent[_root(&parent[0], line.positions[k])] = node
    return result.view(bool)


cdef Index _claim(Line line, Index own, Index* owners) noexcept nogil:
    """Take its positions. Return the least of the lines that had one, or -1."""
    cdef Index k, least = -1, owner
    for k in range(line.size):
        owner, owners[line.positions[k]] = owners[line.positions[k]], own
        if owner >= 0 and not 0 <= least < owner:
            least = owner
    return least


def disjoint_run(Lines lines, Index middle):
    """The longest range of sparse lines about this one, no two of which meet."""
    cdef Index[::1] owners = np.full(lines.length + 1, -1, np.intp)
    cdef Index met, start = middle, stop = middle, best_start = middle, best_stop = middle
    with nogil:
        while stop < lines.count and _claim(lines.line(stop), stop, &owners[0]) < 0:
            stop += 1
        owners[:] = -1
        for start in range(stop - 1, -1, -1):
            met = _claim(lines.line(start), start, &owners[0])
            stop = min(stop, met) if met >= 0 else stop
            if stop <= middle:
                break
            if stop - start > best_stop - best_start:
                best_start, best_stop = start, stop
    return range(best_start, best_stop)
