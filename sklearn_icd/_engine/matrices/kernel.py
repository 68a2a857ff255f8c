"""Kernel matrices, in blocks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..base.cost_model import BLAS3_COST, SPARSE_COST, UNINTERRUPTED_COST
from ..base.numerics import batches
from .formula import Kind, of_products
from .gram import sparse_products, submatrix
from .lines import Lines
from .matrix import Matrix
from .pairwise import Tiles, squared_lengths

KINDS = {"linear": Kind.LINEAR, "poly": Kind.POLY, "rbf": Kind.RBF, "sigmoid": Kind.SIGMOID}
#: For each entry: picking it out of a matrix, and applying a formula to it.
_PICK_COST, _FORMULA_COST = 10.0, 8.0
#: Rows are computed this many at a time, at most.
MOST_ROWS = 512
#: Sparse columns are multiplied as dense ones if there are no more than this many. Among more, a
#: column is if it has entries in this share of the samples.
_FEW_COLUMNS, _COMMON = 512, 0.04


class Formula(NamedTuple):
    """A kernel function, with scikit-learn's parameters."""

    kind: Kind
    gamma: float = 1.0
    coef0: float = 0.0
    degree: int = 3

    @property
    def radial(self) -> bool:
        """Whether it depends on the distance alone."""
        return self.kind in (Kind.RBF, Kind.SUBNORMAL_RBF)


class Kernel(ABC):
    """The kernel matrix of `size` samples. A row of it costs `row_cost`."""

    size: int
    row_cost: float
    #: The room that a row takes while it is computed.
    row_bytes: float
    diagonal: Array

    @abstractmethod
    def compute(
        self,
        rows: Array,
        columns: Array | None,
        into: tuple[Array, Array] | None,
        t: Array | None = None,
    ) -> Array:
        """Return `t.T @ K` for some entries K, where None means all columns.

        `into` is a store and each row's slot in it. A row whose slot is -1 is not stored.
        """

    def block(self, rows: Array, columns: Array | None = None) -> Array:
        """Some entries, in a new array."""
        store = np.empty((len(rows), self.size if columns is None else len(columns)))
        for slots in batches(np.arange(len(rows)), self.batch()):
            self.compute(rows[slots], columns, (store, slots))
        return store

    def whole(self) -> Array:
        return self.block(np.arange(self.size))

    def batch(self, n_bytes: float = np.inf) -> int:
        """So many rows take a fraction of a second to `compute`, and no more room than this."""
        return int(
            max(min(UNINTERRUPTED_COST / self.row_cost, n_bytes / self.row_bytes, MOST_ROWS), 1)
        )


class StoredKernel(Kernel):
    """The entries of a given matrix among some samples."""

    def __init__(self, gram: Array, samples: Array) -> None:
        self.gram, self.samples, self.size = gram, samples, len(samples)
        self.row_bytes = 16.0 * self.size
        self.row_cost, self.diagonal = (
            _PICK_COST * self.size,
            gram.diagonal()[samples].astype(np.float64),
        )

    def compute(
        self,
        rows: Array,
        columns: Array | None,
        into: tuple[Array, Array] | None,
        t: Array | None = None,
    ) -> Array:
        block = self.block(rows, columns)
        if into is not None:
            store, slots = into
            store[slots[slots >= 0], : block.shape[1]] = block[slots >= 0]
        return block[:0] if t is None else t.T @ block

    def block(self, rows: Array, columns: Array | None = None) -> Array:
        columns = self.samples if columns is None else self.samples[columns]
        rows, flags = self.samples[rows], self.gram.flags
        if self.gram.dtype == np.float64 and flags.c_contiguous and flags.aligned:
            return submatrix(self.gram, rows, columns)
        return np.ascontiguousarray(self.gram[np.ix_(rows, columns)], np.float64)


class Samples(NamedTuple):
    """Rows, with their squared lengths. Sparse columns are parted into `common` and `rare` ones."""

    rows: Lines
    lengths: Array
    common: Lines
    rare: Matrix | None

    def take(self, chosen: Array) -> Samples:
        rows = self.rows.take(chosen)
        if self.rare is None:
            return Samples(rows, self.lengths[chosen], rows, None)
        return Samples(
            rows, self.lengths[chosen], self.common.take(chosen), self.rare.take_rows(chosen)
        )


class ComputedKernel(Kernel):
    """A formula on the rows of a matrix."""

    def __init__(self, matrix: Matrix, formula: Formula) -> None:
        self.formula, self.size = formula, matrix.n_rows
        self.origin = self.is_common = None
        self.row_cost = matrix.stored * BLAS3_COST
        if not matrix.sparse:
            # Distances are taken about the mean, where they suffer the least cancellation.
            self.origin = matrix.rdot(np.full(self.size, formula.radial / self.size))
        elif matrix.n_columns > _FEW_COLUMNS:
            counts = matrix.T.row_sizes.astype(np.float64)
            self.is_common = counts > max(_COMMON * self.size, 1)
            rare = counts[~self.is_common]
            self.row_cost = BLAS3_COST * counts[self.is_common].sum()
            self.row_cost += SPARSE_COST * (rare @ rare / self.size + self.size)
        self.row_cost += _FORMULA_COST * self.size
        self.row_bytes = 8.0 * (matrix.n_columns if self.is_common is None else self.size)
        self.samples = self._samples_of(matrix)
        #: The last columns that were asked for. Batches of rows share them.
        self.chosen: tuple[Array | None, Samples] = None, self.samples

    def _samples_of(self, matrix: Matrix) -> Samples:
        rows = matrix.rows
        lengths = squared_lengths(rows, self.origin)
        if self.is_common is None:
            return Samples(rows, lengths, rows, None)
        X = Matrix(rows, True).export()
        common, rare = (Matrix.wrap(X[:, mask]) for mask in (self.is_common, ~self.is_common))
        return Samples(rows, lengths, common.rows, rare)

    @cached_property
    def diagonal(self) -> Array:  # type: ignore[override]
        if self.formula.radial:
            return np.ones(self.size)
        return of_products(self.samples.lengths, *self.formula)

    def compute(
        self,
        rows: Array,
        columns: Array | None,
        into: tuple[Array, Array] | None,
        t: Array | None = None,
    ) -> Array:
        known, chosen = self.chosen  # read once, since another thread may replace it
        if columns is not known:
            chosen = self.samples if columns is None else self.samples.take(columns)
            self.chosen = columns, chosen
        tiles = self._tiles(self.samples.take(rows), chosen)
        if into is not None:
            tiles.store_in(*into)
        return tiles.compute(t)

    def _tiles(self, left: Samples, right: Samples) -> Tiles:
        tiles = Tiles(self.formula, left, right, self.origin)
        if left.rare is not None and right.rare is not None:
            tiles.start_from(sparse_products(left.rare.rows, right.rare.columns))
        return tiles

    def batches(self, queries: Matrix, n_bytes: float) -> Iterator[Array]:
        """The kernel of other samples, stored like these, against these: some rows at a time."""
        samples, step = self._samples_of(queries), max(int(n_bytes / (8 * self.size)), 1)
        for rows in batches(np.arange(queries.n_rows), min(step, self.batch())):
            store = np.empty((len(rows), self.size))
            tiles = self._tiles(samples.take(rows), self.samples)
            tiles.store_in(store, np.arange(len(rows)))
            tiles.compute()
            yield store

    def sums(self, queries: Matrix, parts: list[Array], t: Array) -> Array:
        """`t[part].T @ K[part]` for each part of these samples, and their kernel K with others."""
        others = self._samples_of(queries)
        result = np.zeros((len(parts), t.shape[1], queries.n_rows))
        for total, part in zip(result, parts, strict=True):
            for rows in batches(part, MOST_ROWS):
                total += self._tiles(self.samples.take(rows), others).compute(t[rows])
        return result
