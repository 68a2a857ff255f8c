"""LinearSVC."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
from sklearn import svm

from .._arguments import check_flags, check_number, check_option, is_named
from .._dask.partitions import Partitions, Training
from .._engine.core.problem import Problem
from .._engine.datafits import Composite, Design
from .._engine.losses import JointSquares, RowLoss, SquaredHinge
from .._engine.matrices import Matrix
from .._engine.matrices.constant import WithConstantRow
from .._engine.penalties import Penalty, Separable, Simplex
from .._engine.planning.resolve import leaves_method_open
from .._engine.prices import DENSE_ORDER
from .._fitting.inputs import make_design, near_origin
from .._fitting.labels import class_weights, count_rows, encode_labels
from .._fitting.linear import LinearClassifier, SparseCoefMixin
from .._fitting.margins import Margins, with_constant_block
from .._fitting.public import public
from .._fitting.run import Run
from .._fitting.svm_dual import (
    balance_exactly,
    gap_of_margins,
    hinge_penalty,
    intercept_of,
    linear_datafit,
    solve_linear_dual,
)
from .._typing import Array, Attributes, Auto, ClassWeight, MatrixLike, Unchecked

#: While a sample's cost times its squared length is below this, the squared hinge's dual is nearly
#: diagonal, and a few sweeps solve it.
_WEAK_COUPLING = 0.25


@public
@dataclass(repr=False, eq=False)
class LinearSVC(SparseCoefMixin, LinearClassifier, svm.LinearSVC):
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
    intercept_scaling : float, default=1
        The value of the constant column.
    penalize_intercept : bool, default=True
        False gives a true, unpenalised intercept.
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
    dual: bool | Auto = "auto"
    C: float = 1.0
    multi_class: str = "ovr"
    intercept_scaling: float = 1
    penalize_intercept: bool = True
    class_weight: ClassWeight = None

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_option("penalty", self.penalty, ("l1", "l2"))
        check_option("loss", self.loss, ("hinge", "squared_hinge"))
        check_option("multi_class", self.multi_class, ("ovr", "crammer_singer"))
        check_flags(self, "penalize_intercept", *([] if is_named(self.dual, "auto") else ["dual"]))
        check_number("C", self.C, above=True)
        check_number("intercept_scaling", self.intercept_scaling, above=True)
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

    def _takes_dual(self, X: MatrixLike, costs: Array, factor: float) -> bool:
        """`factor` is the largest class weight."""
        if not is_named(self.dual, "auto"):
            return bool(self.dual)
        if X.shape[0] < X.shape[1]:
            return True
        if isinstance(X, np.ndarray) or X.shape[1] <= DENSE_ORDER or not leaves_method_open(self):
            return False
        squared_length = np.vdot(X.data, X.data) / X.shape[0]
        squared_length += self.fit_intercept * self.intercept_scaling**2
        return self.penalize_intercept and costs.max() * factor * squared_length <= _WEAK_COUPLING

    def _solve(self, run: Run, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        classes, codes = encode_labels(y, count_rows(X, weights), self)
        run.known["classes_"] = classes
        factors = class_weights(self.class_weight, classes, codes, weights)
        costs = self.C * (np.ones(len(codes)) if weights is None else weights)
        joint = self.multi_class == "crammer_singer"
        rows = 1 if len(classes) == 2 else len(classes)
        fit = _Machines(self, X, codes, costs, factors, len(classes) if joint else rows)
        run.model_so_far = fit.attributes
        remote = isinstance(X, Partitions)
        dual = not isinstance(X, Partitions) and self._takes_dual(X, costs, factors.max())
        if joint:
            fit.joint(run)
        elif self.loss == "hinge" or (dual and self.penalty == "l2"):
            fit.dual(run)
            if self.loss != "hinge" and is_named(self.dual, "auto") and run.has_stalled:
                # Rounding has drowned the small columns in the samples' products.
                run.outcomes.clear()
                fit.primal(run)
        else:
            fit.primal(run)
        duals = fit.duals[-rows:] * (2 if len(fit.duals) > rows else 1)
        support = np.flatnonzero(duals.any(axis=0))
        found = {"support_": support, "dual_coef_": duals[:, support].astype(X.dtype)}
        return fit.attributes() | ({} if remote else found) | {"n_iter_": int(run.epochs.max())}


def _squared_hinge(own: int, codes: Array, costs: Array | None) -> RowLoss:
    return RowLoss(SquaredHinge(), np.where(codes == own, 1.0, -1.0), costs)


class _Machines:
    """The rows of one LinearSVC fit, and the three ways to find them."""

    def __init__(
        self, model: LinearSVC, X: Training, codes: Array, costs: Array, factors: Array, count: int
    ) -> None:
        self.model, self.X, self.codes, self.costs, self.factors = model, X, codes, costs, factors
        self.constant = (
            model.intercept_scaling if model.fit_intercept and model.penalize_intercept else None
        )
        self.shift: Array | None = None
        self.coef = model._previous("coef_", (count, X.shape[1]))
        self.intercept = model._previous("intercept_", (1, count))[0]
        self.duals = np.zeros((count, len(codes)))
        support = getattr(model, "support_", None) if model.warm_start else None
        if support is not None and support.max(initial=0) < len(codes):
            previous = model._previous("dual_coef_", (1 if count == 2 else count, len(support)))
            self.duals[:, support] = previous * [[-0.5], [0.5]] if count == 2 else previous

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

    def _samples(self) -> Design:
        """The design whose columns are the samples."""
        if self.model.fit_intercept and self.constant is None:  # which can make up for a shift
            rows, self.shift = near_origin(self.X, self.costs)
        else:
            rows = Matrix.of_rows(self.X)
        matrix = rows.T
        matrix = matrix if self.constant is None else WithConstantRow(matrix, self.constant)
        return make_design(matrix, None, False)

    def _store(self, rows: list[int] | slice, z: Array, intercept: float) -> None:
        self.coef[rows] = z.T[:, : self.X.shape[1]]
        self.intercept[rows] = intercept if self.constant is None else z[-1] * self.constant
        if self.shift is not None:
            self.intercept[rows] -= self.coef[rows].astype(self.X.dtype) @ self.shift

    def _gap_as_stored(
        self, rows: list[int] | slice, datafit: Composite, penalty: Penalty, x: Array
    ) -> float:
        """That of the model in X's dtype, where rounding it can be seen in the hinge loss."""
        if self.X.dtype == np.float64 and self.shift is None:
            return 0.0
        coef, intercept = (
            values[rows].astype(self.X.dtype).astype(np.longdouble)
            for values in (self.coef, self.intercept)
        )
        z = coef.T if self.constant is None else np.vstack([coef.T, intercept / self.constant])
        z = z.astype(np.float64)
        gradient = datafit.pull_back(z)
        if self.constant is None:
            gradient += float((intercept + (0 if self.shift is None else coef @ self.shift))[0])
        return gap_of_margins(penalty, x, gradient) + 0.5 * float(np.sum((z - datafit.raw) ** 2))

    def dual(self, run: Run) -> None:
        design, squared = self._samples(), self.model.loss != "hinge"
        sum_constrained = self.model.fit_intercept and self.constant is None

        def solve(run: Run, row: int) -> None:
            own, costs = self._one_against_rest(row)
            signs = np.where(self.codes == own, 1.0, -1.0)
            datafit = linear_datafit(design.fork(), signs)
            penalty = hinge_penalty(signs, costs, squared, sum_constrained)
            run.refresh_model = lambda: self._store([row], datafit.raw, 0.0)
            x = self.duals[row]
            model, gradient, outcome = solve_linear_dual(
                run, datafit, penalty, x, stiff_sum=self.constant is not None
            )
            self._store([row], model, intercept_of(penalty, x, gradient))
            outcome.widen(self._gap_as_stored([row], datafit, penalty, x))
            if self.shift is not None:
                balance_exactly(x)

        run.each(solve, range(len(self.coef)), len(self.coef))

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

    def primal(self, run: Run) -> None:
        model, X = self.model, self.X
        if self.constant is not None:
            run.settings.blocks = with_constant_block(run.settings, X.shape[1])
        matrix = X if isinstance(X, Partitions) else Matrix.wrap(X)
        size = X.shape[1] + (self.constant is not None)
        penalty = Separable(size, *((1.0, 0.0) if model.penalty == "l1" else (0.0, 1.0)))

        def solve(run: Run, row: int) -> None:
            own, costs = self._one_against_rest(row)
            make_loss = partial(_squared_hinge, own)
            margins = Margins(
                matrix, make_loss, self.codes, costs, model.fit_intercept, self.constant
            )
            x = margins.start(self.coef[[row]], self.intercept[[row]])

            def store() -> None:
                self.coef[[row]], self.intercept[[row]] = margins.model(x)

            run.refresh_model = store
            run.solve(Problem(margins.datafit, penalty, x, constant_last=self.constant is not None))
            store()
            if (datafit := margins.datafit.composite) is not None:
                self.duals[row] = -datafit.point.derivative[:, 0]

        run.each(solve, range(len(self.coef)), 1 if isinstance(X, Partitions) else len(self.coef))
