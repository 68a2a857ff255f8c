"""A block's model, and the tolerance to which it is minimised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from ..._typing import Array
from ..hessians import Hessian
from ..penalties import Penalty

T = TypeVar("T")


@dataclass
class Tolerance:
    """Stop when error(t) <= alpha * (V(0) - V(t)) + beta, or at rounding level.

    Arrays have one entry per copy.
    """

    alpha: float
    beta: float
    max_iter: int
    noise: Array  #: see `Certificate.noise`
    enough: Array  #: an error of the outer kind that would end the whole fit, or 0
    block_cost: float = 0.0  #: what a new block would cost, if the sweeps may end by `Patience`
    objective: float = 1.0  #: the size of F

    def column(self, k: int) -> Tolerance:
        """The tolerance of one copy."""
        beta, k = self.beta / len(self.noise), min(k, len(self.noise) - 1)
        return replace(self, beta=beta, noise=self.noise[k : k + 1], enough=self.enough[k : k + 1])


@dataclass
class Model:
    """V(t) = gradient.t + t'Ht / 2 + penalty(x + t)."""

    hessian: Hessian
    gradient: Array
    penalty: Penalty
    x: Array
    #: At least how far the quadratic falls: the block's duality gap needs it.
    depth: float
    #: Whether V bounds F from above, so that its true error is worth bounding.
    majorises: bool = True
    #: Outlives the Hessian: what solvers keep for the next visit to this block.
    history: dict[str, Any] = field(default_factory=dict)
    #: Whether coordinate sweeps do better in a new random order throughout.
    shuffle: bool = False

    @property
    def n_targets(self) -> int:
        return len(self.x) // self.hessian.size

    def by_column(
        self, solve: Callable[[Model, Tolerance], tuple[Array, int]], tolerance: Tolerance
    ) -> tuple[Array, int]:
        """Apply a solver that handles one copy to each in turn."""
        n_targets, point, most = self.n_targets, np.empty_like(self.x), 0
        for k in range(n_targets):
            column = replace(
                self,
                gradient=self.gradient[k::n_targets].copy(),
                penalty=self.penalty.column(k),
                x=self.x[k::n_targets].copy(),
            )
            point[k::n_targets], iterations = solve(column, tolerance.column(k))
            most = max(most, iterations)
        return point, most


@dataclass
class System:
    """The matrix H + diag(ridge) of a linear system."""

    hessian: Hessian
    ridge: Array
    majorises: bool = True
    history: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.size = self.hessian.size
        self.diagonal = self.hessian.diagonal + self.ridge
        self._shift = self.ridge[:, None] if self.ridge.any() else None

    def dot(self, v: Array) -> Array:
        product = self.hessian.dot(v)
        if self._shift is not None:
            product += self._shift * v
        return product

    def dense(self) -> Array:
        dense = self.hessian.dense()
        dense.flat[:: self.size + 1] += self.ridge
        return dense

    def anchored(self) -> Array:
        """`dense` for a factor. Along a direction that only a faint ridge curves, the gradient is
        rounding error, so the step is better left at zero."""
        dense = self.dense()
        self.hessian.anchor(dense, self.ridge)
        return dense

    def known(self, name: str) -> Any:
        """What `kept` has built for this Hessian and ridge, or None."""
        memo = self.hessian.memo
        same = name in memo and np.array_equal(memo[name + " ridge"], self.ridge)
        return memo[name] if same else None

    def kept(self, name: str, build: Callable[[System], T]) -> T:
        """`build(self)`, computed once for this Hessian and ridge."""
        memo = self.hessian.memo
        if self.known(name) is None:
            memo[name], memo[name + " ridge"] = build(self), self.ridge
        return memo[name]


class InnerSolver(Protocol):
    def __call__(self, model: Model, tolerance: Tolerance, /) -> tuple[Array, int]:
        """Return x + t with V(t) <= V(0), and the number of iterations."""


class LinearSolver(Protocol):
    def __call__(self, system: System, rhs: Array, tolerance: Tolerance, /) -> tuple[Array, int]:
        """Return t with `system @ t` near `rhs` (one column a copy), and the iterations."""
