"""LinearSVC."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from sklearn import svm

from .._arguments import check_option
from .._dask.partitions import Training
from .._fitting.fit import FitRun
from .._fitting.linear import LinearClassifier, SparseCoefMixin
from .._fitting.linear_machines import LinearMachine
from .._fitting.public import public
from .._problems.svm.linear import ClassMachines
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
        the squared hinge with the L2 penalty. "auto" takes the fewer. It prefers the samples of
        nearly square tables, and of sparse text under a small C, but turns to the features if the
        dual stalls. The model is the same.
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

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        classes, codes = encode_labels(y, count_rows(X, weights), self)
        run.known["classes_"] = classes
        factors = class_weights(self.class_weight, classes, codes, weights)
        joint = self.multi_class == "crammer_singer"
        rows = 1 if len(classes) == 2 else len(classes)
        data = self._presolve(run, X, codes, weights, rows, joint or self.penalty == "l2")
        count, squared = len(classes) if joint else rows, self.loss != "hinge"
        fit = ClassMachines(data, self._intercept(), count, factors, squared)
        self._warm_start(fit)
        run.model_so_far = fit.attributes
        if joint:
            fit.joint(run)
        elif self.loss == "hinge":
            fit.dual(run)
        elif self.penalty == "l2":
            self._solve_smooth(run, fit, factors.max())
        else:
            fit.primal(run, l1=True)
        support = fit.support(rows) if fit.in_memory else {}
        return fit.attributes() | support | {"n_iter_": int(run.epochs.max())}
