"""The interface of a block's curvature matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..._typing import Array
from ..matrices.lines import Lines
from ..resources import require_memory
from .coordinates import Coordinates, ExplicitCoordinates


def locate(wanted: Array, among: Array) -> Array:
    """The position in `among`, which is not empty, of each of `wanted`; -1 where it is absent."""
    order = among.argsort()
    places = order.take(among.searchsorted(wanted, sorter=order), mode="clip")
    return np.where(among[places] == wanted, places, -1)


class Hessian(ABC):
    """A positive semidefinite matrix H, which may be known by its products alone.

    Attributes
    ----------
    size, diagonal
        The order of H and its diagonal.
    cost
        The cost of one product.
    ids
        Names of the variables that mean the same in all Hessians that share `family`.
    memo, family
        Where solvers keep what they derive from H, and from the larger matrix that H is cut from.
    """

    size: int
    diagonal: Array
    cost: float
    #: Whether its entries serve more than one factorisation, and so are worth keeping.
    shared = False
    #: Whether `sparse` is cheaper than `dense`.
    is_sparse = False
    #: Whether `coordinates` would copy data that are far larger than the dense matrix.
    prefers_dense = False
    #: Whether `accurate_dot` is worth its cost where the entries show a nearly singular matrix.
    resolvable = False

    def __init__(self, size: int) -> None:
        #: `rank` is a bound on the rank.
        self.size = self.rank = size
        self.ids = np.arange(size)
        self.memo: dict[str, Any] = {}
        self.family: dict[str, Any] = {}

    @abstractmethod
    def dot(self, v: Array) -> Array:
        """`H @ v`, for `v` with two axes."""

    @abstractmethod
    def entries(self, rows: Array, columns: Array) -> Array:
        """`H[np.ix_(rows, columns)]` in a new array. `columns` are among `rows`."""

    @abstractmethod
    def entries_cost(self, positions: Array) -> float:
        """What `entries(positions, positions)` would cost now."""

    @abstractmethod
    def restrict(self, positions: Array) -> Hessian:
        """A principal submatrix."""

    @abstractmethod
    def coordinates(self, gradient: Array) -> Coordinates:
        """The quadratic with this Hessian and gradient, for coordinate sweeps."""

    def accurate_dot(self, v: Array) -> Array:
        """`dot` by way of the data, with an error that is small where the image of v is.

        It includes what `anchor` adds where there is no ridge.
        """
        return np.hstack([self.dot(column[:, None]) for column in v.T])

    @property
    def centring(self) -> Array:
        """What minimising out an intercept has taken from the diagonal."""
        return np.zeros(self.size)

    def dense(self) -> Array:
        """H in a new array."""
        everything = np.arange(self.size)
        return self.entries(everything, everything)

    def anchor(self, dense: Array, ridge: Array) -> None:  # noqa: B027 (most have none)
        """Give `dense` curvature along directions that no data can see, if the ridge is faint."""

    def sparse(self) -> csr_array:
        """H, less any dense low-rank term that centring adds."""
        return csr_array(self.dense())

    def pattern(self) -> csr_array:
        """A matrix with an entry where two features are coupled in `sparse`."""
        return self.sparse()

    def explicit_coordinates(self, gradient: Array) -> Coordinates:
        """Like `coordinates`, on the dense matrix."""
        require_memory(
            24.0 * self.size**2, f"A dense block of {self.size} variables", "Lower block_size."
        )
        dense = self.dense()
        return ExplicitCoordinates(Lines.of_rows(dense), np.maximum(dense.diagonal(), 0), gradient)

    def row_sums(self) -> Array:
        """The sum of the absolute values in each row, or a bound on it."""
        return np.abs(self.dense()).sum(axis=1)

    def forget(self) -> None:  # noqa: B027 (most keep none)
        """Free the entries that were kept."""

    @property
    def nbytes(self) -> int:
        """The memory held by what was derived and kept."""
        kept = (*self.memo.values(), *self.family.values())
        return sum(getattr(item, "nbytes", 0) for item in kept)

    @cached_property
    def norm(self) -> float:
        """The largest eigenvalue."""
        return self.scaled_norm(np.ones(self.size))

    def scaled_norm(self, diagonal: Array) -> float:
        """The least c with H <= c diag(diagonal); a slight overestimate if H is large."""
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[:, None]
        if self.size <= 256:
            return max(float(np.linalg.eigvalsh(scale * self.dense() * scale.T)[-1]), 0.0)
        v = np.random.default_rng(0).standard_normal((self.size, 1))
        estimate = 0.0
        for iteration in range(200):
            v = scale * self.dot(scale * v / np.linalg.norm(v))
            previous, estimate = estimate, float(np.linalg.norm(v))
            if estimate == 0 or (iteration > 10 and estimate - previous < 1e-4 * estimate):
                break
        return 1.02 * estimate
