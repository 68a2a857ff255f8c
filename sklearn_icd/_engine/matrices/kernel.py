"""Kernel matrices, in blocks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..prices import BLAS3_COST, SPARSE_COST, UNHEARD_COST
from .gram import sparse_products, submatrix
from .lines import Lines
from .matrix import Matrix
from .pairwise import Kind, apply_kernel, apply_radial, dense_products, squared_lengths

KINDS = {"linear": Kind.LINEAR, "poly": Kind.POLY, "rbf": Kind.RBF, "sigmoid": Kind.SIGMOID}
#: For each entry: picking it out of a matrix, and applying a formula to it.
_PICK_COST, _FORMULA_COST = 10.0, 8.0
_MOST_QUERIES = 1024


class Formula(NamedTuple):
    """A kernel function, with scikit-learn's parameters."""

    kind: Kind
    gamma: float = 1.0
    coef0: float = 0.0
    degree: int = 3

    @property
    def radial(self) -> bool:
        """Whether it depends on the distance alone."""
        return self.kind in (Kind.RBF, Kind.FAINT_RBF)


class Kernel(ABC):
    """The kernel matrix of `size` samples. A row of it costs `row_cost`."""

    size: int
    row_cost: float
    diagonal: Array

    @abstractmethod
    def block(self, rows: Array, columns: Array | None = None) -> Array:
        """Some entries, in a new array; None means all columns."""

    @abstractmethod
    def whole(self) -> Array:
        """All of them."""


class StoredKernel(Kernel):
    """The entries of a given matrix among some samples."""

    def __init__(self, gram: Array, samples: Array) -> None:
        self.gram, self.samples, self.size = gram, samples, len(samples)
        self.row_cost, self.diagonal = (
            _PICK_COST * self.size,
            gram.diagonal()[samples].astype(np.float64),
        )

    def block(self, rows: Array, columns: Array | None = None) -> Array:
        columns = self.samples if columns is None else self.samples[columns]
        return self._entries(self.samples[rows], columns)

    def whole(self) -> Array:
        return self._entries(self.samples, self.samples)

    def _entries(self, rows: Array, columns: Array) -> Array:
        flags = self.gram.flags
        if self.gram.dtype == np.float64 and flags.c_contiguous and flags.aligned:
            return submatrix(self.gram, rows, columns)
        return np.ascontiguousarray(self.gram[np.ix_(rows, columns)], np.float64)


class ComputedKernel(Kernel):
    """A formula on the rows of a matrix."""

    def __init__(self, samples: Matrix, formula: Formula) -> None:
        self.samples, self.formula, self.size = samples, formula, samples.shape[0]
        self.origin = None
        if not samples.sparse:
            # Distances are taken about the mean, where they suffer the least cancellation.
            self.origin = samples.rdot(np.full(self.size, formula.radial / self.size))
            self.row_cost = samples.stored * BLAS3_COST + _FORMULA_COST * self.size
        else:
            self.row_cost = SPARSE_COST * samples.T.pairs / self.size + _FORMULA_COST * self.size
        self.lengths = squared_lengths(samples.rows, self.origin)

    @cached_property
    def diagonal(self) -> Array:  # type: ignore[override]
        if self.formula.radial:
            return np.ones(self.size)
        diagonal = self.lengths[None].copy()
        apply_kernel(diagonal, *self.formula)
        return diagonal[0]

    def block(self, rows: Array, columns: Array | None = None) -> Array:
        lines, lengths = self.samples.rows.take(rows), self.lengths[rows]
        if columns is None:
            return self._against(lines, lengths, self.samples, self.lengths)
        return self._against(lines, lengths, self.samples.take_rows(columns), self.lengths[columns])

    def whole(self) -> Array:
        return self._against(self.samples.rows, self.lengths, self.samples, self.lengths)

    def _against(self, left: Lines, lengths: Array, right: Matrix, right_lengths: Array) -> Array:
        if right.sparse:
            products = sparse_products(left, right.columns)
        else:
            products = dense_products(left, right.rows, self.origin)
        if self.formula.radial:
            faint, gamma = self.formula.kind == Kind.FAINT_RBF, self.formula.gamma
            apply_radial(products, faint, gamma, left, lengths, right.rows, right_lengths)
        else:
            apply_kernel(products, *self.formula)
        return products

    def batches(self, queries: Matrix, n_bytes: float) -> Iterator[Array]:
        """The kernel of other samples, stored like these, against these: some rows at a time."""
        step = int(
            np.clip(min(n_bytes / (8 * self.size), UNHEARD_COST / self.row_cost), 1, _MOST_QUERIES)
        )
        for start in range(0, queries.shape[0], step):
            lines = queries.rows.take(slice(start, start + step))
            yield self._against(
                lines, squared_lengths(lines, self.origin), self.samples, self.lengths
            )
