"""A preconditioner with a block for each class of a multinomial loss."""

from __future__ import annotations

import numpy as np

from ...._typing import Array
from ...hessians import GramHessian
from ..inverses import invert
from ..model import System


class ClassBlocks:
    """Inverts each class's own Hessian, so that neither the columns' units nor their offsets count.

    The loss does not curve a feature's sum over the classes. That direction is kept apart, and
    only the ridge acts on it.
    """

    def __init__(self, system: System, blocks: list[GramHessian], faint: Array) -> None:
        ridge = system.ridge.reshape(-1, len(blocks))
        self.inverses = []
        for block, own in zip(blocks, ridge.T, strict=True):
            part = System(block, own, False)
            part.history.row_products = system.history.row_products
            self.inverses.append(invert(part))
            system.history.row_products = part.history.row_products
        # Under a faint ridge, the residual's sum is rounding error, and must not count.
        self.sum_scales = np.where(faint, 0.0, 1 / np.where(faint, 1.0, ridge[:, 0]))[:, None]

    def __call__(self, v: Array) -> Array:
        by_class = v.reshape(len(self.sum_scales), len(self.inverses), -1).swapaxes(0, 1)
        mean = by_class.mean(axis=0)
        pairs = zip(self.inverses, by_class - mean, strict=True)
        solved = np.array([inverse(rest) for inverse, rest in pairs])
        solved += self.sum_scales * mean - solved.mean(axis=0)
        return solved.swapaxes(0, 1).reshape(v.shape)
