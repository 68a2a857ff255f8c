"""Training data in Dask chunks: their checks, their statistics, and passes over them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, is_classifier

from .._engine.datafits import Design
from .._engine.datafits.design import FAR, Columns
from .._engine.datafits.linear import Task
from .._engine.losses import Loss
from .._engine.matrices import Matrix
from .._engine.matrices.constant import WithConstant
from .._typing import Array, MatrixLike, Unchecked
from .._validation.inputs import check_matrix, check_sample_weight, check_targets, require_target
from .._validation.labels import check_labels
from .chunks import aligned, check_pairing, in_memory, map_reduce
from .remote import Remote


@dataclass
class Spread:
    """The weighted means of some columns, and their sums of squares about them."""

    total: float
    means: Array
    squares: Array

    @classmethod
    def of(cls, X: MatrixLike, weights: Array | None) -> Spread:
        if weights is not None and not weights.any():
            Design(X, None, False)  # it must still be finite
            return cls(0.0, np.zeros(X.shape[1]), np.zeros(X.shape[1]))
        design = Design(X, weights, True)
        return cls(design.total, design.means, design.hessian.diagonal)

    def __add__(self, other: Spread) -> Spread:
        total, gap = self.total + other.total, other.means - self.means
        share = other.total / (total or 1.0)
        squares = self.squares + other.squares + gap**2 * self.total * share
        return Spread(total, self.means + share * gap, squares)


@dataclass
class _Scan:
    rows: int
    features: Spread
    #: The weight of each label, or the spread of the targets.
    targets: Unchecked
    #: The columns that some chunk does not store in full.
    holes: Array
    single: bool
    flat: bool

    def __add__(self, other: _Scan) -> _Scan:
        if self.holes.shape != other.holes.shape:
            raise ValueError("X's chunks have different numbers of columns.")
        targets = self.targets
        if isinstance(targets, Counter):
            targets = Counter(targets)
            targets.update(other.targets)
        else:
            targets = targets + other.targets
        features, holes = self.features + other.features, self.holes | other.holes
        return _Scan(
            self.rows + other.rows,
            features,
            targets,
            holes,
            self.single and other.single,
            self.flat,
        )


def _checked(
    name: str, labels: bool, X: Unchecked, y: Unchecked, weights: Unchecked
) -> tuple[MatrixLike, Array, Array | None]:
    check_pairing(X, y=y, sample_weight=weights)
    X = check_matrix(in_memory(X))
    y = check_labels(y, X.shape[0], name) if labels else check_targets(y, X.shape[0], name)
    return X, y, check_sample_weight(weights, X.shape[0], all_zero=True)


def _scan(name: str, labels: bool, X: Unchecked, y: Unchecked, weights: Unchecked) -> _Scan | None:
    if not X.shape[0]:
        return None
    X, y, weights = _checked(name, labels, X, y, weights)
    targets: Counter[object] | Spread
    if labels:
        classes, codes = np.unique(y, return_inverse=True)
        targets = Counter(
            dict(zip(classes.tolist(), np.bincount(codes, weights).tolist(), strict=True))
        )
    else:
        targets = Spread.of(y.reshape(len(y), -1), weights)
    holes = (
        Matrix.wrap(X).T.row_sizes < len(y) if sparse.issparse(X) else np.zeros(X.shape[1], bool)
    )
    return _Scan(len(y), Spread.of(X, weights), targets, holes, X.dtype == np.float32, y.ndim == 1)


def merge_results(first: Unchecked, second: Unchecked) -> Unchecked:
    if first is None or second is None:
        return second if first is None else first
    return tuple(map(np.add, first, second)) if isinstance(first, tuple) else first + second


@dataclass
class _Reader:
    """Turns a chunk into the engine's matrix and loss, and runs a task on them."""

    make_loss: Callable[[Array, Array | None], Loss]
    shift: Array | None
    constant: float | None

    def __call__(
        self, task: Task, X: Unchecked, y: Unchecked, weights: Unchecked
    ) -> tuple[Array, ...] | None:
        if not X.shape[0]:
            return None
        check_pairing(X, y=y, sample_weight=weights)
        X = check_matrix(in_memory(X))
        if self.shift is not None and sparse.issparse(X):
            X = X.tocsr(copy=True).astype(np.float64)
            X.data -= self.shift[X.indices]
        elif self.shift is not None:
            X = X - self.shift
        matrix = (
            Matrix.wrap(X) if self.constant is None else WithConstant(Matrix.wrap(X), self.constant)
        )
        return task(
            matrix, self.make_loss(np.asarray(y), check_sample_weight(weights, X.shape[0], True))
        )


class Partitions:
    """Stands in for a checked X, and carries y and the weights with it. One pass checks them."""

    ndim = 2

    def __init__(
        self, X: Unchecked, y: Unchecked, weights: Unchecked, estimator: BaseEstimator
    ) -> None:
        name, labels = type(estimator).__name__, is_classifier(estimator)
        require_target(y, name)
        self.chunks = aligned(X, {"y": y, "sample_weight": weights})
        self.scan: _Scan = map_reduce(partial(_scan, name, labels), merge_results, self.chunks)
        if self.scan is None:
            raise ValueError("X has 0 samples.")
        if not self.scan.features.total:
            raise ValueError("sample_weight must hold a weight above zero; all are zero.")
        self.shape = (self.scan.rows, len(self.scan.holes))
        self.dtype = np.dtype(np.float32 if self.scan.single else np.float64)
        self.size = self.shape[0] * self.shape[1]

    def classes(self) -> tuple[Array, Array]:
        """The labels, and the total weight of each: one stand-in sample for each class."""
        labels = sorted(self.scan.targets)
        return np.array(labels), np.array([self.scan.targets[label] for label in labels], float)

    def shift(self, intercept: bool) -> Array | None:
        """What to subtract from the columns that are too far from zero for implicit centring."""
        spread = self.scan.features
        far = (spread.total * spread.means**2 > FAR * spread.squares) & ~self.scan.holes
        return spread.means * far if intercept and far.any() else None

    def datafit(
        self,
        make_loss: Callable[[Array, Array | None], Loss],
        sample: Loss,
        b: Array | None,
        factor: float = 1,
        constant: float | None = None,
    ) -> Remote:
        """The loss that `make_loss(y, weights)` gives on each chunk. `sample` is one like it.

        `b` is the intercept without features, if there is one; `factor` bounds a row's curvature
        over its weight.
        """
        spread, shift = self.scan.features, self.shift(b is not None)
        squares = (
            spread.squares + spread.total * (spread.means - (0 if shift is None else shift)) ** 2
        )
        diagonal = squares if b is None else spread.squares
        if constant is not None:
            diagonal = squares = np.append(squares, spread.total * constant**2)
        reader = _Reader(make_loss, shift, constant)

        def one_pass(task: Task) -> tuple[Array, ...]:
            return map_reduce(partial(reader, task), merge_results, self.chunks)

        total = 0.0 if b is None else factor * spread.total
        columns = Columns(self.scan.single, shift, total, factor * squares)
        return Remote(one_pass, sample.width, sample.quadratic, factor * diagonal, columns, b)


#: A checked X, in memory or not.
Training: TypeAlias = MatrixLike | Partitions
