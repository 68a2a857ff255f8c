"""From an estimator's `groups` and their `weights` to the engine's penalty.

References
----------
L. Jacob, G. Obozinski and J.-P. Vert, "Group lasso with overlap and graph lasso", ICML, 2009.
"""

from __future__ import annotations

from itertools import accumulate
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_number, check_partition, check_per_item, is_missing
from .._dask.partitions import Partitions, Training
from .._engine.matrices import Matrix, as_matrix
from .._engine.matrices.scaled import Scaled
from .._engine.penalties import Group
from .._typing import Array, Attributes, GroupsLike, Unchecked
from .penalties import Shape

GROUPS_NEED_MEMORY = "With groups, standardize=True does not go with Dask input: pass X.compute()."


class GroupPenalty(Shape):
    """A penalty on groups of features.

    If the groups overlap, it is the latent group Lasso's: each has features of its own, which
    stand for its columns.
    """

    def __init__(
        self, n_features: int, groups: GroupsLike, weights: ArrayLike | None, names: Array | None
    ) -> None:
        self.groups, self.labels = _check_groups(groups, n_features, names)
        if groups is None or isinstance(groups, Integral):
            self.members, self.starts = (
                np.arange(n_features),
                np.arange(0, n_features + 1, len(self.groups[0])),
            )
        else:
            self.members = np.concatenate(self.groups)
            self.starts = np.array([0, *accumulate(map(len, self.groups))], np.intp)
        if len(self.members) > n_features:
            self.columns, self.members = self.members, np.arange(len(self.members))
            self.coef_name = "latent_coef_"
        if weights is None:
            self.weights = np.sqrt(self.starts[1:] - self.starts[:-1])
        else:
            self.weights = np.empty(len(self.groups))
            self.weights[:] = check_per_item("weights", weights, len(self.groups), "group")

    def strength(self, l1: float, grouped: float, width: int = 1) -> Group:
        """grouped * sum_g weights_g |x_g| + l1 |x|_1, with `width` variables per feature."""
        if grouped:
            strengths = grouped * self.weights
        else:
            strengths = np.where(np.isinf(self.weights), np.inf, 0.0)
        if width == 1:
            return Group(self.starts, self.members, strengths, l1)
        members = (self.members[:, None] * width + np.arange(width)).ravel()
        return Group(self.starts * width, members, strengths, l1, 0.0, width)

    def critical(self, gradient: Array, ratio: float) -> float:
        tiny = 1e-30 * np.abs(gradient).max()
        penalty, zeros = self.strength(ratio * tiny, (1 - ratio) * tiny), np.zeros(len(gradient))
        scale = penalty.assess(zeros, gradient, zeros)["scale"]
        return tiny / scale if scale < 1 else 0.0

    def completed(self, found: Attributes) -> Attributes:
        coef = found["coef_"]
        nonzero = np.logical_or.reduce(np.atleast_2d(coef))
        used = np.logical_or.reduceat(nonzero[self.members], self.starts[:-1])
        found = found | {"groups_": self.groups, "selected_groups_": self.labels[used]}
        return found | {"coef_": self.merged(coef), self.coef_name: self.in_user_units(coef)}

    def merged(self, coef: Array) -> Array:
        coef = self.in_user_units(coef)
        if self.columns is None:
            return coef
        order = np.argsort(self.columns, kind="stable")
        firsts = np.unique(self.columns[order], return_index=True)[1]
        return np.add.reduceat(coef[..., order], firsts, -1, np.float64).astype(coef.dtype)

    def spread(self, coef: Array) -> Array:
        if self.columns is not None:
            coef = (coef / np.bincount(self.columns))[..., self.columns]
        return self.in_own_units(coef)


def with_columns(X: Training, columns: Array | None) -> Training | Matrix:
    """X, or a view in which its columns stand as listed. X by rows is first turned, once."""
    if columns is None:
        return X
    if isinstance(X, Partitions):
        raise ValueError("groups that overlap do not go with Dask input: pass X.compute().")
    return Matrix(Matrix.wrap(X).columns.take(columns), False)


def with_factors(X: Training | Matrix, factors: Array | None) -> Training | Matrix:
    """X, or a view in which its columns are multiplied by these."""
    if factors is None:
        return X
    if isinstance(X, Partitions):
        raise ValueError(GROUPS_NEED_MEMORY)
    return Scaled(as_matrix(X), factors)


def _check_groups(
    groups: Unchecked, n_features: int, names: Array | None
) -> tuple[list[Array], Array]:
    """The columns of each group, and its label."""
    if groups is None or isinstance(groups, Integral):
        size = 1 if groups is None else int(groups)
        check_number("groups", size, 1, integer=True)
        if n_features % size:
            raise ArgumentError(
                f"groups={size} does not divide the {n_features} feature(s): columns "
                f"{list(range(n_features - n_features % size, n_features))} are left over."
            )
        return list(np.arange(n_features).reshape(-1, size)), np.arange(n_features // size)
    if isinstance(groups, str | dict) or not hasattr(groups, "__len__"):
        expected = "None, an int, a label for each column, or lists of indices or column names"
        raise ArgumentError("groups", groups, expected)
    listed = [isinstance(group, set) or np.ndim(group) > 0 for group in groups]
    if not any(listed):
        if len(groups) != n_features:
            raise ArgumentError(
                f"groups holds {len(groups)} labels, but X has {n_features} columns."
            )
        unlabelled = [j for j, label in enumerate(groups) if is_missing(label)]
        if unlabelled:
            raise ArgumentError(
                f"groups are missing {unlabelled[:20]}: their label is NaN or None."
            )
        labels, codes = np.unique(np.array(list(groups)), return_inverse=True)
        order = np.argsort(codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(codes))[:-1]), labels
    lists = [list(group) if many else [group] for group, many in zip(groups, listed, strict=True)]
    places = {} if names is None else {name: j for j, name in enumerate(names)}
    unknown = [c for group in lists for c in group if isinstance(c, str) and c not in places]
    if unknown:
        hint = " X has no column names: pass a data frame." if names is None else ""
        raise ArgumentError(f"groups name unknown columns {unknown[:20]}.{hint}")
    by_name = any(isinstance(column, str) for group in lists for column in group)
    lists = [[places[c] if isinstance(c, str) else c for c in group] for group in lists]
    parts = check_partition("groups", lists, n_features, names if by_name else None, overlap=True)
    return parts, np.arange(len(parts))
