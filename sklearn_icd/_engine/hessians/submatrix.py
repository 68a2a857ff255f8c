"""A part of a Hessian that is known through the whole."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from .base import Hessian
from .coordinates import Coordinates


class Submatrix(Hessian):
    """Some rows and columns of any Hessian, less sum_g u_g w_g' over disjoint groups."""

    def __init__(self, whole: Hessian, positions: Array, *correction: Array) -> None:
        super().__init__(len(positions))
        self.whole, self.positions, self.cost = whole, positions, whole.cost
        zeros = np.zeros(self.size)
        parts: tuple[Array, ...] = correction or (zeros, zeros, np.arange(self.size))
        self.u, self.w, self.groups = parts
        self.diagonal, self.ids = whole.diagonal[positions] - self.u * self.w, whole.ids[positions]
        self.resolvable = whole.resolvable and not correction

    @property
    def centring(self) -> Array:
        return self.whole.centring[self.positions]

    def accurate_dot(self, v: Array) -> Array:
        padded = np.zeros((self.whole.size, v.shape[1]))
        padded[self.positions] = v
        return self.whole.accurate_dot(padded)[self.positions]

    def dot(self, v: Array) -> Array:
        padded = np.zeros((self.whole.size, 1))
        padded[self.positions] = v
        along = np.bincount(self.groups, self.w * v[:, 0])[self.groups]
        return self.whole.dot(padded)[self.positions] - (self.u * along)[:, None]

    def entries(self, rows: Array, columns: Array) -> Array:
        out = self.whole.entries(self.positions[rows], self.positions[columns])
        a, b = np.nonzero(self.groups[rows, None] == self.groups[columns])
        out[a, b] -= self.u[rows[a]] * self.w[columns[b]]
        return out

    def entries_cost(self, positions: Array) -> float:
        return self.whole.entries_cost(self.positions[positions])

    def restrict(self, positions: Array) -> Hessian:
        return Submatrix(self, positions)

    def coordinates(self, gradient: Array) -> Coordinates:
        return self.explicit_coordinates(gradient)
