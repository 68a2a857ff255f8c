"""LinearSVC."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
from sklearn import svm

from .._arguments import check_option
from .._dask.partitions import Partitions, Training
from .._engine.datafits import Composite
from .._engine.drivers.run import Run
from .._engine.losses import JointSquares, RowLoss, SquaredHinge
from .._engine.penalties import Penalty, Simplex
from .._fitting.linear import LinearClassifier, SparseCoefMixin
from .._fitting.linear_machines import LinearMachine, Machines
from .._fitting.public import public
from .._problems.margins import MakeLoss
from .._problems.svm.dual import hinge_penalty, solve_linear_dual
from .._typing import Array, Attributes, ClassWeight, Unchecked
from .._validation.labels import class_weights, count_rows, encode_labels


@public
@dataclass(repr=False, eq=False)
class LinearSVC(SparseCoefMixin, LinearClassifier, LinearMachine, svm.LinearSVC):
    """A linear support vector machine.

    For each class against the rest, it minimises::

        |w|^2 / 2 + C * sum_i s_i * max(0, 1 - y_i (x_i.w + b))^2

    or the same without the square, or with ``|w|_1``. As in liblinear, the intercept is the
    penalised coefficient of a constant column, unless `penalize_intercept` is False.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default="l2"
        "l1" needs the squared hinge.
    loss : {"squared_hinge", "hinge"}, default="squared_hinge"
        The loss of a sample within the margin.
    dual : "auto" or bool, default="auto"
        Whether the solver's variables are the samples or the features, where both can be: for
        the squared hinge with the L2 penalty. "auto" takes the fewer, or the samples of sparse
        text under a small C; and the features after all if the dual stalls. The model is the same.
    C : float, default=1.0
        The weight of the loss.
    multi_class : {"ovr", "crammer_singer"}, default="ovr"
        One machine for each class, in parallel, or Crammer and Singer's joint hinge loss, which
        overrides `penalty` and `loss`.
    {fit_intercept}
    {constant}
    {class_weight}
    {solver}

    Attributes
    ----------
    {classes}
    support_ : ndarray of shape (n_support,)
        The samples that violate or touch a margin. Not for Dask input, like `dual_coef_`.
    dual_coef_ : ndarray of shape (n_coef_rows, n_support)
        Their dual variables with their signs. For the L2 penalty, ``coef_`` is
        ``dual_coef_ @ X[support_]``.
    {fitted}
    """

    penalty: str = "l2"
    loss: str = "squared_hinge"
    _: KW_ONLY
    multi_class: str = "ovr"
    class_weight: ClassWeight = None

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_option("penalty", self.penalty, ("l1", "l2"))
        check_option("loss", self.loss, ("hinge", "squared_hinge"))
        check_option("multi_class", self.multi_class, ("ovr", "crammer_singer"))
        if self.multi_class == "crammer_singer":
            if self.fit_intercept and not self.penalize_intercept:
                raise ValueError(
                    'multi_class="crammer_singer" does not go with penalize_intercept=False. '
                    'Use multi_class="ovr", or a large intercept_scaling.'
                )
        elif (self.penalty, self.loss) == ("l1", "hinge"):
            raise ValueError(
                'penalty="l1" does not go with loss="hinge". Use loss="squared_hinge".'
            )

    def _takes_dask(self) -> bool:
        return self.loss == "squared_hinge" and self.multi_class == "ovr"

    def _solve(self, run: Run, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        classes, codes = encode_labels(y, count_rows(X, weights), self)
        run.known["classes_"] = classes
        factors = class_weights(self.class_weight, classes, codes, weights)
        costs = self.C * (np.ones(len(codes)) if weights is None else weights)
        joint = self.multi_class == "crammer_singer"
        rows = 1 if len(classes) == 2 else len(classes)
        fit = _Machines(self, X, codes, costs, factors, len(classes) if joint else rows)
        run.model_so_far = fit.attributes
        if joint:
            fit.joint(run)
        elif self.loss == "hinge":
            fit.dual(run)
        elif self.penalty == "l2":
            dual = not isinstance(X, Partitions) and self._takes_dual(X, costs, factors.max())
            fit.smooth(run, dual)
        else:
            fit.primal(run, l1=True)
        support = {} if isinstance(X, Partitions) else fit.support(rows)
        return fit.attributes() | support | {"n_iter_": int(run.epochs.max())}


def _squared_hinge(own: int, codes: Array, costs: Array | None) -> RowLoss:
    return RowLoss(SquaredHinge(), np.where(codes == own, 1.0, -1.0), costs)


class _Machines(Machines):
    """Each class against the rest, or all classes jointly."""

    def __init__(
        self, model: LinearSVC, X: Training, codes: Array, costs: Array, factors: Array, count: int
    ) -> None:
        super().__init__(model, X, codes, costs, count)
        self.codes, self.factors, self.squared = codes, factors, model.loss != "hinge"

    def attributes(self) -> Attributes:
        coef, intercept = self.coef.astype(self.X.dtype), self.intercept.astype(self.X.dtype)
        if len(coef) == 2:
            coef, intercept = coef[1:] - coef[:1], intercept[1:] - intercept[:1]
        return {"coef_": coef, "intercept_": intercept if self.model.fit_intercept else 0.0}

    def _one_against_rest(self, row: int) -> tuple[int, Array]:
        """The class, and the costs. With more than two classes, only that one has its weight."""
        if len(self.coef) == 1:
            return 1, self.costs * self.factors[self.codes]
        return row, self.costs * np.where(self.codes == row, self.factors[row], 1)

    def _dual_terms(self, row: int, sum_constrained: bool) -> tuple[Array, Penalty]:
        own, costs = self._one_against_rest(row)
        signs = np.where(self.codes == own, 1.0, -1.0)
        return signs, hinge_penalty(signs, costs, self.squared, sum_constrained)

    def _primal_terms(self, row: int) -> tuple[MakeLoss, Array]:
        own, costs = self._one_against_rest(row)
        return partial(_squared_hinge, own), costs

    def joint(self, run: Run) -> None:
        design, own = self._samples(), self.codes[:, None] == np.arange(len(self.coef))
        loss = JointSquares(np.zeros((design.matrix.shape[0], len(self.coef))), None)
        datafit, x = Composite(design, loss, 1.0 - own.ravel()), self.duals.T.flatten()
        run.refresh_model = lambda: self._store(slice(None), datafit.raw, 0.0)
        caps = own * (self.costs * self.factors[self.codes])[:, None]
        penalty = Simplex(caps)
        model, _, outcome = solve_linear_dual(run, datafit, penalty, x)
        self.duals = x.reshape(own.shape).T
        self._store(slice(None), model, 0.0)
        outcome.widen(self._gap_as_stored(slice(None), datafit, penalty, x))
