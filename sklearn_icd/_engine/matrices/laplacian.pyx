"""From a graph's weights, one line a node, to the matrices and paths of label propagation."""

from libc.math cimport sqrt

from ..base.line cimport Line, line_position, line_value
from ..base.workspace cimport Index
from .lines cimport Lines

import numpy as np


def is_symmetric(Lines graph):
    """Whether sparse lines with rising positions equal their transpose, entry for entry."""
    cdef Index[::1] met = np.zeros(graph.count, np.intp)
    cdef Index i, j, k
    cdef Line line, other
    for i in range(graph.count):
        line = graph.line(i)
        for k in range(line.size):
            j, other = line.positions[k], graph.line(line.positions[k])
            if met[j] == other.size or other.positions[met[j]] != i:
                return False
            if line_value(other, met[j]) != line_value(line, k):
                return False
            met[j] += 1
    return True


def without_diagonal_sums(Lines graph):
    """Each node's weight to the others."""
    result = np.empty(graph.count)
    cdef double[::1] out = result
    cdef double total
    cdef Index i, k
    cdef Line line
    for i in range(graph.count):
        line, total = graph.line(i), 0
        for k in range(line.size):
            total += line_value(line, k) if line_position(line, k) != i else 0
        out[i] = total
    return result


def laplacian(Lines graph, const Index[::1] nodes, double alpha, const double[::1] diagonal):
    """`diag(diagonal) - alpha * graph` on some nodes of a sparse graph, without self-loops."""
    cdef Index i, k, end = 0, count = nodes.shape[0]
    all_values = np.empty(graph.stored + count)
    all_positions = np.empty(graph.stored + count, np.intc)
    pointers = np.zeros(count + 1, np.intp)
    cdef double[::1] values = all_values
    cdef int[::1] positions = all_positions, places = np.full(graph.count, -1, np.intc)
    cdef Index[::1] stops = pointers[1:]
    cdef Line line
    with nogil:
        for i in range(count):
            places[nodes[i]] = i
        for i in range(count):
            line, positions[end], values[end] = graph.line(nodes[i]), i, diagonal[i]
            end += 1
            for k in range(line.size):
                if places[line.positions[k]] not in (-1, i) and line_value(line, k) != 0:
                    positions[end] = places[line.positions[k]]
                    values[end] = -alpha * line_value(line, k)
                    end += 1
            stops[i] = end
    return Lines(all_values[:end], all_positions[:end], pointers[:count], pointers[1:], count)


def spread(Lines graph, const Index[::1] sources, const double[::1] least):
    """A breadth-first search. Node j is reached along an edge that weighs more than `least[j]`.

    Return the nodes that are reached, in order; each one's parent, as a place in that order; the
    resistance (1 / weight) of the edge to it, and of the path to the source; and the depth.
    """
    found, table = np.empty((2, graph.count), np.intp), np.zeros((2, graph.count))
    cdef Index[::1] queue = found[0], parents = found[1]
    cdef double[::1] edges = table[0], paths = table[1]
    cdef unsigned char[::1] seen = np.zeros(graph.count, np.uint8)
    cdef Index k, j, head = 0, tail = sources.shape[0], level_end = 0, levels = 0
    cdef Line line
    with nogil:
        for k in range(tail):
            queue[k], parents[k], seen[sources[k]] = sources[k], k, 1
        while head < tail and tail < graph.count:
            if head == level_end:
                level_end, levels = tail, levels + 1
            line = graph.line(queue[head])
            for k in range(line.size):
                j = line_position(line, k)
                if not seen[j] and line_value(line, k) > least[j]:
                    queue[tail], parents[tail], seen[j] = j, head, 1
                    edges[tail] = 1 / line_value(line, k)
                    paths[tail] = paths[head] + edges[tail]
                    tail += 1
            head += 1
    return (*found[:, :tail], *table[:, :tail], levels)


def route(const Index[::1] parents, const double[::1] resistances, double[:, ::1] currents):
    """Send each column of currents down a forest to its roots, in place.

    Parents stand before their children. Return the energy of each column, then that of their sum.
    """
    cdef Index i, k, width = currents.shape[1]
    result = np.zeros(width + 1)
    cdef double[::1] energies = result
    cdef double total
    with nogil:
        for i in range(currents.shape[0] - 1, -1, -1):
            total = 0
            for k in range(width):
                total += currents[i, k]
                energies[k] += currents[i, k] * resistances[i] * currents[i, k]
                currents[parents[i], k] += currents[i, k]
            energies[width] += total * resistances[i] * total
    return result


def factor_by_sums(double[:, ::1] weights, double[::1] outside):
    """Overwrite the upper triangle of `weights` with U, where U'U is their Laplacian plus
    diag(outside). Each pivot is a sum of what is left of a node's weights, so nothing cancels.

    A node with no weight left gets a pivot of 1.
    """
    cdef Index i, j, k, size = weights.shape[0]
    cdef double root
    with nogil:
        for k in range(size):
            root = outside[k]
            for j in range(k + 1, size):
                root += weights[k, j]
            root = sqrt(root) if root > 0 else 1
            weights[k, k] = root
            for j in range(k + 1, size):
                weights[k, j] /= -root
            for i in range(k + 1, size):
                outside[i] -= weights[k, i] * (outside[k] / root)
                for j in range(i + 1, size):
                    weights[i, j] += weights[k, i] * weights[k, j]
