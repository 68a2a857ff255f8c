"""Classifiers that minimise a loss of the scores X w + b, plus a penalty."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from .._dask.partitions import Partitions, Training
from .._engine.base.numerics import SEPARATED
from .._engine.datafits import Composite, Design, LinearDatafit
from .._engine.losses import Loss
from .._engine.matrices import Matrix, for_many_grams
from .._engine.matrices.constant import WithConstant
from .._engine.penalties import Penalty, Separable
from .._typing import Array

#: From class indices and weights to a loss.
MakeLoss: TypeAlias = Callable[[Array, Array | None], Loss]
#: The cost, for each row, of evaluating a loss and fitting its intercept.
_EVALUATION_COST = 100.0


def with_constant_variable(penalty: Separable, l1: float, l2: float) -> Separable:
    """The penalty with one more feature, for the constant column."""
    extra = np.tile([l1, l2, -np.inf, np.inf], (penalty.width, 1))
    table = np.vstack([np.broadcast_to(penalty.table, (penalty.size, 4)), extra])
    table = table[:1].copy() if (table == table[0]).all() else table
    return Separable(penalty.size + penalty.width, width=penalty.width, table=table)


def _chunk_loss(
    make_loss: MakeLoss, classes: Array, factors: Array, y: Array, weights: Array | None
) -> Loss:
    codes = np.searchsorted(classes, y.ravel())
    return make_loss(codes, factors[codes] * (1 if weights is None else weights))


class Margins:
    """A loss on one matrix. With `constant`, the intercept is the coefficient of such a column.

    For `Partitions`, `codes` and `weights` are those of its stand-in samples.
    """

    datafit: LinearDatafit

    def __init__(
        self,
        X: Training | Matrix,
        make_loss: MakeLoss,
        codes: Array,
        weights: Array | None,
        intercept: bool,
        constant: float | None,
    ) -> None:
        self.n_features, self.constant = X.shape[1], constant
        loss, intercept = make_loss(codes, weights), intercept and constant is None
        if isinstance(X, Partitions):
            classes, totals = X.classes()
            factors, b = weights / np.where(totals, totals, np.inf), np.zeros(loss.width)
            loss.evaluate(np.zeros((len(codes), loss.width)), b, fit_intercept=True)
            assert loss.bound is not None
            largest = float((loss.bound / np.where(totals, totals, np.inf)).max())
            each = partial(_chunk_loss, make_loss, classes, factors)
            self.datafit = X.datafit(each, loss, b if intercept else None, largest, constant)
        else:
            matrix = for_many_grams(X)
            matrix, probe = matrix if constant is None else WithConstant(matrix, constant), None
            if loss.width == 1 and matrix.cost > _EVALUATION_COST * matrix.n_rows:
                at_zero = loss.evaluate(np.zeros((matrix.n_rows, 1)), np.zeros(1), intercept)
                probe = at_zero.derivative
            design = Design(matrix, loss.bound, intercept, probe)
            self.datafit = Composite(design, loss, first_gradient=design.probed)

    def start(self, coef: Array, intercept: Array) -> Array:
        """The variables for a model with a row of coefficients for each column of the loss."""
        if self.constant is not None:
            coef = np.column_stack([coef, intercept / self.constant])
        return coef.T.flatten()

    def model(self, x: Array) -> tuple[Array, Array]:
        """The coefficients and intercepts for the variables x, at which `datafit` stands."""
        self.datafit.value()  # which brings b up to date
        coefs, intercepts = self.models(x[None], self.datafit.b[None])
        return coefs[0], intercepts[0]

    def models(self, points: Array, intercepts: Array) -> tuple[Array, Array]:
        """The same for several points, with the intercepts that the datafit had at each."""
        coefs = points.reshape(len(points), -1, self.datafit.width).swapaxes(1, 2)
        if self.constant is not None:
            return coefs[..., :-1].copy(), coefs[..., -1] * self.constant
        shift = self.datafit.columns.shift
        return coefs.copy(), intercepts - (0 if shift is None else coefs @ shift)

    def separates(self, penalty: Penalty, x: Array, labels: Array) -> bool:
        """Whether the unpenalised features alone tell all classes apart."""
        if not penalty.has_unpenalised:
            return False
        falls, rises = penalty.unpenalised()
        unpenalised = np.where(x > 0, rises, falls)
        if not unpenalised.any():
            return False
        if (datafit := self.datafit.composite) is None:
            return bool(self.datafit.value() < SEPARATED * self.datafit.null_value())
        scores = datafit.matrix.dot((x * unpenalised).reshape(-1, datafit.width)) + datafit.b
        predicted, weights = (
            scores[:, 0] > 0 if datafit.width == 1 else scores.argmax(1),
            datafit.loss.bound,
        )
        return bool((predicted == labels)[... if weights is None else weights > 0].all())
