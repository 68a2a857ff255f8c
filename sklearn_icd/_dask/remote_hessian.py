"""The Hessian of rows that lie elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from .._engine.datafits.linear import Task
from .._engine.hessians import GramHessian, Hessian
from .._engine.hessians.base import PythonHessian
from .._engine.hessians.submatrix import Submatrix
from .._engine.losses import Loss
from .._engine.matrices import Matrix
from .._engine.matrices.constant import WithConstant
from .._typing import Array

#: One pass: the sum over all chunks of the arrays that `task(matrix, loss)` returns.
Pass: TypeAlias = Callable[[Task], tuple[Array, ...]]
#: A pass costs so much that whatever saves one pays.
PASS_COST = 1e13
#: The size of a large chunk's sample.
_ROWS_PER_COLUMN = 200


class Position(NamedTuple):
    """The variables and the intercept."""

    x: Array
    b: Array


class _Request(NamedTuple):
    """The tasks that a chunk does for the Hessian of some features, at a point or as a bound."""

    at: Position | None
    features: Array

    def hessian(self, matrix: Matrix, loss: Loss, centred: bool = False) -> Hessian:
        point = None
        if not (self.at is None or loss.quadratic):
            point = loss.evaluate(matrix.dot(self.at.x.reshape(-1, loss.width)), self.at.b)
        whole = len(self.features) == matrix.n_columns
        return loss.hessian(matrix if whole else matrix.take(self.features), point, centred)

    def entries(
        self, columns: Array, old: int, sampled: bool, matrix: Matrix, loss: Loss
    ) -> tuple[Array]:
        if loss.width > 1:
            return (self.hessian(matrix, loss).computed(columns, old),)
        # Only the spread about the means is sampled, so that the client's centring leaves it
        # definite.
        centred = sampled and not isinstance(matrix, WithConstant)
        gram = cast(GramHessian, self.hessian(matrix, loss, centred))
        block = (gram.sampled(_ROWS_PER_COLUMN) if sampled else gram).computed(columns, old)
        return (block + np.outer(gram.total * gram.means[columns[old:]], gram.means[columns]),)

    def product(self, v: Array, matrix: Matrix, loss: Loss) -> tuple[Array]:
        return (self.hessian(matrix, loss).dot(v),)

    def centred_product(
        self, v: Array, db: Array, matrix: Matrix, loss: Loss
    ) -> tuple[Array, Array]:
        """The product for a step v along with its intercept's db, and the sums of its products."""
        gram = cast(GramHessian, self.hessian(matrix, loss))
        product, weights = gram.matrix.dot(v) + db, gram.weights
        product = product if weights is None else weights[:, None] * product
        return gram.matrix.rdot(product), product.sum(axis=0)


class RemoteHessian(PythonHessian):
    """A pass for each product, and one for each batch of new entries.

    `means` and `follows` are those of a `Summary`.
    """

    def __init__(
        self,
        one_pass: Pass,
        variables: Array,
        width: int,
        at: Position | None,
        diagonal: Array,
        means: Array,
        follows: Array,
    ) -> None:
        super().__init__(diagonal, variables, np.einsum("jk,jk->j", means, means))
        self.one_pass, self.request = one_pass, _Request(at, variables[::width] // width)
        self.width, self.means, self.follows, self.live = width, means, follows, diagonal > 0
        self.cost, self.shared, self.resolvable = PASS_COST, True, width == 1

    def use_sample(self) -> None:
        """Take the entries from a sample of each large chunk, and so all at once."""
        self.all_at_once, self.resolvable = True, False

    def computed(self, columns: Array, old: int) -> Array:
        (block,) = self.one_pass(partial(self.request.entries, columns, old, self.all_at_once))
        block = block - self.means[columns[old:]] @ self.means[columns].T
        flat = ~self.live[columns]
        block[flat[old:]] = block[:, flat] = 0
        return block

    def computing_cost(self, columns: Array, old: int) -> float:
        return PASS_COST

    def product(self, v: Array) -> Array | None:
        if self.knows_all_entries:
            return None
        (product,) = self.one_pass(partial(self.request.product, v))
        return product - self.means @ (self.means.T @ v)

    def accurate_dot(self, v: Array) -> Array:
        if self.width > 1:
            return self.dot(v)
        v = v * self.live[:, None]
        product, sums = self.one_pass(partial(self.request.centred_product, v, self.follows.T @ v))
        return (product + self.follows * sums) * self.live[:, None]

    def restrict(self, positions: Array) -> Submatrix:
        return Submatrix.of(self, positions)
