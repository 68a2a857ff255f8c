"""From an estimator's `weights`, `bounds`, `positive` and `groups` to the engine's penalty."""

from __future__ import annotations

from itertools import accumulate
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_number, check_partition
from .._engine.penalties import Group, Penalty, Separable
from .._typing import Array, Attributes, BoundsLike, GroupsLike, Unchecked
from .inputs import check_per_item
from .labels import is_missing


class FeaturePenalty:
    """The shape of a penalty on single features; `strength` scales it."""

    def __init__(
        self, n_features: int, weights: ArrayLike | None, bounds: BoundsLike, positive: bool = False
    ) -> None:
        self.n_features = n_features
        self.lower, self.upper = _check_bounds(bounds, n_features, positive)
        self.weights = np.array(1.0)
        if weights is not None:
            weights = check_per_item("weights", weights, n_features, "feature")
            excluded = np.isinf(weights)
            if (excluded & ((self.lower > 0) | (self.upper < 0))).any():
                raise ArgumentError("weights=inf excludes a feature whose bounds do not allow 0.")
            self.weights = np.where(excluded, 0.0, weights)
            if excluded.any():
                self.lower = np.where(excluded, 0.0, self.lower)
                self.upper = np.where(excluded, 0.0, self.upper)

    def strength(self, l1: float, l2: float, width: int = 1) -> Separable:
        """sum_j weights_j (l1 |x_j| + l2 x_j^2 / 2), with `width` variables per feature."""
        terms = (l1 * self.weights, l2 * self.weights, self.lower, self.upper)
        l1s, l2s, lower, upper = (term.repeat(width) if term.ndim else term for term in terms)
        return Separable(self.n_features * width, l1s, l2s, lower, upper, width)

    def critical(self, gradient: Array, ratio: float) -> float:
        """The least alpha that holds all penalised features at zero, given the gradient there."""
        if ratio == 0:
            raise ValueError("l1_ratio=0 has no automatic grid of alphas: pass alphas as an array.")
        pull = np.maximum(-gradient * (self.upper > 0), gradient * (self.lower < 0))
        return float(np.max(pull / np.where(self.weights, self.weights, np.inf))) / ratio


class TaskPenalty:
    """The shape of a penalty that selects each feature for all targets at once."""

    def __init__(self, n_features: int, n_targets: int) -> None:
        self.each = FeaturePenalty(n_features, None, None)
        self.n_features, self.n_targets, self.critical = n_features, n_targets, self.each.critical

    def strength(self, l1: float, l2: float, width: int = 1) -> Penalty:
        """sum_j l1 |x_j|_2 + l2 |x_j|^2 / 2, where x_j holds feature j for each target."""
        size, width = self.n_features * self.n_targets, self.n_targets
        if width == 1:
            return self.each.strength(l1, l2)
        starts, strengths = np.arange(0, size + 1, width), np.full(self.n_features, float(l1))
        return Group(starts, np.arange(size), strengths, 0.0, l2, width)


class GroupPenalty:
    """The shape of a penalty on groups of features; `strength` scales it."""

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
        """The least alpha that holds all penalised groups at zero, given the gradient there."""
        tiny = 1e-30 * np.abs(gradient).max()
        penalty, zeros = self.strength(ratio * tiny, (1 - ratio) * tiny), np.zeros(len(gradient))
        scale = penalty.assess(zeros, gradient, zeros)["scale"]
        return tiny / scale if scale < 1 else 0.0

    def selection(self, coef: Array) -> Attributes:
        """The fitted attributes on groups, for coefficients with a row per target or class."""
        used = np.logical_or.reduceat(np.logical_or.reduce(coef)[self.members], self.starts[:-1])
        return {"groups_": self.groups, "selected_groups_": self.labels[used]}


Shape: TypeAlias = FeaturePenalty | GroupPenalty | TaskPenalty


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
    parts = check_partition("groups", lists, n_features, names if by_name else None)
    return parts, np.arange(len(parts))


def _check_bounds(bounds: Unchecked, n_features: int, positive: bool) -> tuple[Array, Array]:
    if bounds is None:
        return np.array(0.0 if positive else -np.inf), np.array(np.inf)
    if hasattr(bounds, "lb"):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ArgumentError("bounds", bounds, "None or a pair (lower, upper)")
    lower, upper = (
        check_per_item("bounds", default if side is None else side, n_features, "feature", True)
        for side, default in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    lower = np.maximum(lower, 0.0) if positive else lower
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if len(empty):
        named = "bounds and positive=True" if positive else "bounds"
        raise ArgumentError(
            f"{named} leave no value for features {empty[:10].tolist()}: lower exceeds upper."
        )
    return lower, upper
