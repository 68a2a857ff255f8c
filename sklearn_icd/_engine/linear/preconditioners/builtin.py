"""The preconditioners that have no parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ...base.cost_model import BLOCK_COST, CALL_COST, WHOLE_CLASS_ITERATIONS
from ...hessians import GramHessian
from ...matrices import Matrix
from ...matrices.lines import Lines
from ..inverses import inverse_cost, invert, kept_inverse
from ..krylov import Preconditioning
from ..system import System
from .class_blocks import ClassBlocks
from .diagonal import Adaptive, Built, Diagonal
from .multilevel import Multilevel
from .sampled import SampledFactor

#: The size of the sample that a factor is built from, where the Hessian changes.
_ROWS_PER_COLUMN = 6
#: Even a fresh sample leaves about this many iterations to each solve.
_SAMPLE_ITERATIONS = 10
#: Fresh blocks for each class leave about this many. A whole factor that costs fewer is better.
_CLASS_ITERATIONS = 40
#: Rounding may leave a Laplacian's row with a sum this far below zero, for its diagonal.
_ROW_SUM_ERROR = 1e-9
#: The preconditioners raise such sums to this share of it.
_LEAST_EXCESS = 1e-13
#: The cost of an iteration's vector operations, for each variable.
_VECTORS_COST = 10


class _Laplacian(NamedTuple):
    """A system's entries, its diagonal, and the sums of its rows."""

    lines: Lines
    diagonal: Array
    excess: Array


def _as_laplacian(system: System, name: str) -> _Laplacian:
    hessian, explicit = system.hessian, system.hessian.explicit
    if explicit is not None and explicit.is_sparse:
        matrix, diagonal = Matrix(explicit.lines, True), hessian.diagonal
    else:
        matrix = Matrix.wrap(hessian.sparse())
        diagonal = matrix.export().diagonal()
    if np.count_nonzero(matrix.lines.values > 0) > np.count_nonzero(diagonal > 0):
        raise ValueError(
            f'preconditioner="{name}" needs a matrix like a Laplacian, with no positive '
            'entry off its diagonal. Use preconditioner="ichol".'
        )
    sums = matrix.dot(np.ones(system.size)) + system.ridge
    if (sums < -_ROW_SUM_ERROR * diagonal).any():
        raise ValueError(
            f'preconditioner="{name}" needs a matrix like a Laplacian, whose diagonal '
            'dominates its rows. Use preconditioner="ichol".'
        )
    diagonal = diagonal + system.ridge
    return _Laplacian(matrix.lines, diagonal, np.maximum(sums, _LEAST_EXCESS * diagonal))


def _multilevel(system: System) -> Multilevel:
    return Multilevel(*_as_laplacian(system, "multilevel"))


def _approximate_cholesky(system: System) -> SampledFactor:
    laplacian = _as_laplacian(system, "approximate-cholesky")
    return SampledFactor(laplacian.lines, laplacian.excess)


def _class_inverses(system: System, blocks: list[GramHessian]) -> list[Callable[[Array], Array]]:
    history = system.history
    inverses: list[Callable[[Array], Array]] = []
    for block, ridge in zip(blocks, system.ridge.reshape(-1, len(blocks)).T, strict=True):
        part = System(block, ridge, False)
        part.history.row_products = history.row_products
        inverses.append(invert(part))
        history.row_products = part.history.row_products
    return inverses


def _renew_class_blocks(system: System, iteration: float) -> bool:
    """Return whether there are such blocks, and they have a cost.

    Where whole ones are expensive, they are of a sample of the rows, or on the side of the rows.
    """
    history, blocks, cost = system.history, None, system.hessian.class_blocks_cost()
    if cost > WHOLE_CLASS_ITERATIONS * iteration:
        blocks = system.hessian.class_blocks()
        blocks = [block if block.wide else block.sampled(_ROWS_PER_COLUMN) for block in blocks]
        cost = sum(inverse_cost(block) + CALL_COST for block in blocks)
    if not 0 < cost < history.patience * iteration:
        return False
    history.patience = max(1.0, np.floor(cost / iteration))
    if history.adapted:
        history.inverse = ClassBlocks(system, _class_inverses(system, blocks) if blocks else None)
        history.patience += _CLASS_ITERATIONS
    return True


def _renew(system: System) -> None:
    """Set the iterations that a factor is worth. From the second time on, make one too.

    A Hessian that changes is factored on a sample of its rows. That can miss rare categories and
    nearly dependent columns, so it ends once it has cost as much as a factor of all rows.
    """
    history, hessian, gram = system.history, system.hessian, system.hessian.gram
    spent = history.spent_on_samples
    if not system.majorises and gram is not None and (not spent or spent < inverse_cost(gram)):
        hessian = gram.sampled(_ROWS_PER_COLUMN)
    # The cost is asked first: once the entries are kept, a factor looks almost free.
    iteration = system.hessian.cost + _VECTORS_COST * system.size + BLOCK_COST / 2
    history.patience = max(1.0, np.floor(inverse_cost(hessian) / iteration))
    history.inverse = None
    if history.patience > _CLASS_ITERATIONS and _renew_class_blocks(system, iteration):
        history.adapted = True
        return
    if history.adapted and hessian is not system.hessian:
        history.inverse = invert(System(hessian, system.ridge))
        history.patience += _SAMPLE_ITERATIONS
        history.spent_on_samples += history.patience * iteration
    elif history.adapted:
        history.inverse = kept_inverse(system)
        if system.majorises:  # the Hessian will not change
            history.patience = np.inf
    history.adapted = True


BUILT_IN: dict[str, Callable[[], Preconditioning]] = {
    "jacobi": Diagonal,
    "adaptive": lambda: Adaptive(_renew),
    "multilevel": lambda: Built(_multilevel),
    "approximate-cholesky": lambda: Built(_approximate_cholesky),
}
