"""Ridge and RidgeClassifier."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import linear_model
from sklearn.utils import Tags
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import is_multilabel

from .._arguments import ArgumentError, check_flags, check_option, check_per_item
from .._dask.chunks import lazy
from .._dask.partitions import Training
from .._fitting.fit import FitRun
from .._fitting.linear import LinearClassifier, LinearRegressor, PenalisedModel
from .._fitting.public import public
from .._problems import Structure
from .._problems.least_squares.batch import solve_as_batch
from .._problems.least_squares.data import Squares
from .._problems.least_squares.gram import squares_for_one_fit
from .._problems.penalties import FeaturePenalty
from .._problems.scales import scales_of
from .._typing import Array, Attributes, BoundsLike, ClassWeight, DataLike, Unchecked
from .._validation.inputs import check_targets
from .._validation.labels import encode_labels, with_class_weight

_SOLVERS = ("auto", "svd", "cholesky", "lsqr", "sparse_cg", "sag", "saga", "lbfgs")


@dataclass(repr=False, eq=False)
class _RidgeModel(PenalisedModel):
    alpha: float | Sequence[float] | Array = 1.0
    _: KW_ONLY
    positive: bool = False
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    solver: str = "auto"
    copy_X: bool = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "positive", "copy_X")
        check_option("solver", self.solver, _SOLVERS)

    def _ridge(
        self, run: FitRun, X: Training, y: Unchecked, weights: Array | None, own: Array | None
    ) -> Attributes:
        """The samples' `own` weights are those without the classes'."""
        penalised = not (np.isscalar(self.alpha) and self.alpha == 0)
        y = self._check_targets(X, y)
        width = 1 if np.ndim(y) < 2 else y.shape[1]
        is_plain = self.weights is None and self.bounds is None and not self.positive
        has_plain_ridge = is_plain and penalised and not self.standardize
        data = run.presolve(X, y, weights, Structure(width, has_plain_ridge, passes=1))
        squares = squares_for_one_fit(
            run, data.X, y, weights, self.fit_intercept, penalised, joint=is_plain
        )
        n_targets, n_features = squares.shape
        shape = FeaturePenalty(n_features, self.weights, self.bounds, self.positive)
        if self.standardize:
            intercept = self.fit_intercept
            shape = shape.standardised(
                squares.scales() if own is weights else scales_of(X, own, intercept)
            )
        alpha = np.ravel(self.alpha)[0] if np.shape(self.alpha) == (1,) else self.alpha
        alphas = np.zeros(n_targets) + check_per_item("alpha", alpha, n_targets, "target")
        if isinstance(self.alpha, str) or np.isinf(alphas).any():
            raise ArgumentError("alpha", self.alpha, "a finite number, or one for each target")
        start = data.reduce_coef(self._previous("coef_", (n_targets, X.shape[1])))
        found = solve_ridge(run, squares, shape, alphas, start, data.restore_coef)
        return found | {"solver_": run.solver_name}


def solve_ridge(
    run: FitRun,
    squares: Squares,
    shape: FeaturePenalty,
    alphas: Array,
    coef: Array,
    restore: Callable[[Array], Array] = np.asarray,
    better_start: Callable[[], Array] | None = None,
) -> Attributes:
    """With an alpha and a row of `coef`, the start, for each target.

    `restore` undoes a presolve. `better_start` is called only if the method needs a start.
    """

    def attributes(is_final: bool = False) -> Attributes:
        found = squares.attributes(coef, len(coef) == 1, is_final)
        return found | {"coef_": restore(found["coef_"])}

    run.model_so_far = attributes
    is_shared = len(coef) > 1 and (alphas == alphas[0]).all()
    if not (is_shared and solve_as_batch(run, squares, shape.strength(0, alphas[0]), coef)):
        if better_start is not None:
            coef[:] = better_start()
        squares.solve(run, lambda k, width: shape.strength(0, alphas[k], width), coef, 2, alphas)
    return attributes(True) | {"n_iter_": run.epochs}


class SignsClassifier(LinearClassifier):
    """Least squares on targets of -1 and 1, one for each class or label."""

    class_weight: ClassWeight

    def _takes_dask(self) -> bool:
        return False

    def _signs(
        self, run: FitRun, X: Training, y: Unchecked, weights: Array | None
    ) -> tuple[Array, Array, Array | None]:
        """Those targets, y as an array, and the weights with the classes' folded in."""
        multilabel = y is not None and getattr(y, "ndim", 2) > 1 and bool(is_multilabel(y))
        if multilabel:
            y = check_targets(y.toarray() if sparse.issparse(y) else y, X.shape[0], self)
            classes, members = np.arange(y.shape[1]), y > 0
            if self.class_weight is not None:
                factors = compute_sample_weight(self.class_weight, y)
                weights = factors if weights is None else factors * weights
        else:
            classes, codes = encode_labels(y, X.shape[0], self, fewest=1)
            weights = with_class_weight(self.class_weight, classes, codes, weights)
            # Two classes share the second one's target, and a lone class is the first of two.
            members = codes[:, None] == (np.arange(len(classes)) if len(classes) > 2 else 1)
            y = classes[codes]
        run.known |= {"classes_": classes, "multilabel_": multilabel}
        return np.where(members, 1.0, -1.0), y, weights

    @lazy
    def predict(self, X: DataLike) -> Array:
        """Return the class with the highest score, or an indicator of the positive labels."""
        if getattr(self, "multilabel_", False):
            return (self.decision_function(X) > 0).astype(int)
        return super().predict(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags


@public
@dataclass(repr=False, eq=False)
class Ridge(LinearRegressor, _RidgeModel, linear_model.Ridge):
    """Least squares with an L2 penalty.

    It minimises::

        |y - Xw - b|^2 + alpha * |w|^2

    Parameters
    ----------
    alpha : float or array of shape (n_targets,), default=1.0
        The strength of the penalty.
    {fit_intercept}
    {standardize}
    {positive}
    {weights}
    {bounds}
    {ridge_solver}
    {copy_X}
    {solver}

    Attributes
    ----------
    {coef}
    {solver_name}
    {fitted}
    """

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        return self._ridge(run, X, y, weights, weights)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class RidgeClassifier(SignsClassifier, _RidgeModel, linear_model.RidgeClassifier):
    """:class:`Ridge` on targets of -1 and 1, one for each class or label.

    Parameters
    ----------
    alpha : float or array of shape (n_targets,), default=1.0
        The strength of the penalty.
    {fit_intercept}
    {standardize}
    {class_weight}
    {positive}
    {weights}
    {bounds}
    {ridge_solver}
    {copy_X}
    {solver}

    Attributes
    ----------
    {coef}
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    multilabel_ : bool
        Whether y was an indicator matrix.
    {solver_name}
    {fitted}
    """

    class_weight: ClassWeight = None

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        signs, _, combined = self._signs(run, X, y, weights)
        return self._ridge(run, X, signs, combined, weights)
