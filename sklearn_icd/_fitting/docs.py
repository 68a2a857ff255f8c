"""The documentation that all estimators share."""

from __future__ import annotations

import inspect
from typing import TypeVar

SOLVER = """\
selection : str or array of float, default="auto"
    Which block is updated next: "cyclic", "shuffle", "random", "lipschitz", a greedy rule ("gs",
    "gsl", "gsd", "gsq", "gs-s", "gs-r", "gs-q", "gsl-r", "gsl-q", "gs-1", "gs-nn", "gsl-nn"),
    or a probability for each block.
blocks : str or list of arrays of int, default="auto"
    A fixed partition ("order", "random", "sort", "average", "coloring", "forest",
    "sorted-coloring", "sorted-forest", or a list of index arrays), or blocks chosen anew each step
    ("variable", "variable-forest").
block_size : int, float or str, default="auto"
    The most variables (or groups) in a block, or their fraction of all. "grow" is a working set
    that follows the size of the support.
update : str, default="auto"
    "gradient", "matrix", "newton", "two-metric", "exact", "sign", "quasi-newton" (for a
    multinomial model with an L2 penalty on dense X), or "smo" (for a kernel machine).
step : str, default="auto"
    "lipschitz", "adaptive" or "line-search".
inner_solver : str, default="auto"
    "cholesky", "cg", "minres", "lsqr", "lsmr", "kaczmarz", "cd", "projected-gradient",
    "interior-point" (for bounds, an L1 term, groups, an SVM's dual or Huber's loss), or "adaptive"
    (for a linear SVM's dual: "cd", and "interior-point" once that is cheaper).
inner_alpha : float or "auto", default="auto"
    A block is solved until its error is at most this times the decrease achieved, plus
    ``inner_beta``. Both 0 means exact to rounding.
inner_beta : float or "auto", default="auto"
    The absolute part of that tolerance, in the units of the objective. It is lowered once the
    updates gain less than ten times as much.
inner_error : {"auto", "bound", "estimate"}, default="auto"
    How that error is known. "bound" proves it, by a factor where nothing cheaper can; blocks of
    over 4096 variables may have only an estimate. "auto" is "bound" for a tolerance of your own.
inner_max_iter : int, None or str, default="auto"
    The most inner iterations for one block update. With "adaptive", sweeps end when a new block
    promises more than they do. None is 10000, or ten for each variable if that is more.
preconditioner : str, None or object, default="auto"
    "jacobi", "ichol", "block-angular", "adaptive", "multilevel", "approximate-cholesky", or an
    object: see :mod:`sklearn_icd.preconditioners`.
fallback : bool, default=True
    Whether another method may take over where these settings are slow or fail; ``stages_`` shows
    if one has. With False, the fit converges by these settings or warns. Use that in a search.
tol : float, default={tol}
    Stop when the duality gap is at most ``tol`` times the objective, or at its rounding floor,
    which the manual's stopping rule gives. Without a gap, ``tol`` bounds the relative gradient.
max_iter : int or None, default=10000
    The most epochs: block updates that add up to all variables, or rounds of a working set.
max_time : float or None, default=None
    The most seconds for the whole fit. It then ends with its best point, that point's gap and a
    ``ConvergenceWarning``. A pass over the data is not cut short.
check_every : int or str, default="auto"
    The number of block updates between two checks of the gap. With "adaptive", which "auto" is
    for several blocks, checks follow the work done, and the rule passes over what the last check
    found to be clearly optimal.
warm_start : bool, default=False
    Start from the previous fit's solution, if its shape still fits.
random_state : int, RandomState or None, default=None
    Seeds the random rules and partitions. The default settings do not depend on it.
n_jobs : int or None, default=None
    The most threads. None means all that threadpoolctl and joblib allow. The result does not
    depend on it.
verbose : int, default=0
    If positive, print a line at each check, and one for each of ``stages_`` at the end."""

FITTED = """\
dual_gap_ : float or ndarray
    An upper bound on how far the objective is above its minimum, for each target or one-vs-rest
    problem; NaN for a smooth loss without a penalty, or one that is not convex.
converged_ : bool
    Whether the stopping rule was met, on every problem and fold.
n_iter_ : int or array of int
    The number of epochs.
n_block_updates_ : int
    The number of block updates, those of any folds included.
n_inner_iter_ : int
    The number of inner iterations, likewise.
solver_params_ : dict
    The settings that the block updates used; None where they used none, or several.
    ``set_params(**solver_params_)`` reproduces the fit.
stages_ : list of dict
    The methods that ran, in order, each with its "method", "reason", "n_iter" and "seconds".
history_ : dict of ndarray
    "time", "block_updates", "inner_iterations", "objective", "gap" and "active_set_size" (the
    number of non-zero variables) at each check.
n_features_in_ : int
    The number of features seen in ``fit``.
feature_names_in_ : ndarray of str
    Their names, if X had any."""

SHARED = {
    "solver": SOLVER,
    "fitted": FITTED,
    "fit_intercept": """\
fit_intercept : bool, default=True
    Whether to fit an unpenalised intercept b.""",
    "weights": """\
weights : array of shape (n_features,), default=None
    A factor on each feature's penalty. 0 leaves it unpenalised, and inf excludes it.""",
    "bounds": """\
bounds : (lower, upper), default=None
    Limits on the coefficients. Each side is None, a number, or an array of shape (n_features,).""",
    "positive": """\
positive : bool, default=False
    Whether the coefficients must not be negative.""",
    "copy_X": """\
copy_X : bool, default=True
    Accepted for compatibility: X is never changed.""",
    "precompute": """\
precompute : bool, "auto" or array-like
    Accepted for compatibility: the solver forms the Gram entries that pay.""",
    "ridge_solver": """\
solver : str, default="auto"
    Accepted for compatibility: ``inner_solver`` picks the method.""",
    "penalty": """\
penalty : {"l1", "l2", "elasticnet", None}, default="deprecated"
    The older way to choose the penalty. If given, it overrides the L1 share; None means none.""",
    "logistic_solver": """\
solver : str, default="auto" ("lbfgs" before scikit-learn 1.10)
    Accepted for compatibility. Only "liblinear" matters: it penalises the intercept.
multi_class : {"auto", "multinomial", "ovr"}, default="deprecated"
    As before scikit-learn 1.8. "ovr" fits each class against the rest. "multinomial" gives two
    classes a row of coefficients each, of opposite signs, and stores the second.
intercept_scaling : float, default=1
    With ``solver="liblinear"``, the intercept is the coefficient of a column with this value.
dual : bool, default=False
    Accepted for compatibility.""",
    "sparse_coef": """\
sparse_coef_ : sparse matrix of shape (n_targets, n_features)
    ``coef_`` as a sparse matrix.""",
    "kernel": """\
kernel : {"rbf", "linear", "poly", "sigmoid", "precomputed"} or callable, default="rbf"
    A callable gets two sets of samples and returns their kernel matrix.
degree : int, default=3
    Of the polynomial kernel.
gamma : {"scale", "auto"} or float, default="scale"
    "auto" is 1 / n_features; "scale" divides that by X's variance, with the sample weights.
coef0 : float, default=0.0
    The constant of the polynomial and sigmoid kernels.
cache_size : float, default=200
    Megabytes for kernel rows and the working set's matrices, and for a batch in prediction.
shrinking : bool, default=True
    Accepted for compatibility.""",
    "kernel_fitted": """\
gamma_ : float
    The value of `gamma`.
X_fit_ : array-like
    The training samples; only for a callable kernel.
shape_fit_ : tuple of int
    X's shape.
fit_status_ : int
    0 if converged, else 1.""",
    "support": """\
support_ : ndarray of shape (n_SV,)
    The rows of X that are support vectors.
support_vectors_ : array or sparse matrix of shape (n_SV, n_features)
    Empty for a precomputed or callable kernel.
n_support_ : ndarray of shape (1,)
    Their number.
dual_coef_ : array or sparse matrix of shape (1, n_SV)
    Their dual variables.
intercept_ : ndarray of shape (1,)
    The intercept b.""",
    "constant": """\
intercept_scaling : float, default=1
    The value of the constant column.
penalize_intercept : bool, default=True
    False gives a true, unpenalised intercept.""",
    "glm": """\
alpha : float, default=1.0
    The strength of the penalty.
l1_ratio : float, default=0.0
    The share of the L1 term.""",
    "glm_solver": """\
solver : str, default="auto" ("lbfgs" before scikit-learn 1.10)
    Accepted for compatibility: ``inner_solver`` picks the method.""",
    "tweedie": """\
power : float, default=0.0
    0 is the normal family, 1 Poisson's, 2 the Gamma and 3 the inverse Gaussian. Between 1 and
    2 it is a compound, for amounts that may be zero. A power above 0 needs y >= 0, and one
    from 2 on y > 0.
link : {"auto", "identity", "log"}, default="auto"
    "auto" is the identity for a power up to 0, and else the logarithm.""",
    "glm_cv": """\
l1_ratio : float or list of float, default=0.0
    The shares of the L1 term to try.
eps : float, default=1e-3
    The smallest alpha of the automatic grid, over the largest.
alphas : int or array-like, default=100
    The length of the automatic grid, which starts where all coefficients are zero, or the grid.
    For ``l1_ratio=0`` it starts 1000 times above that of ``l1_ratio=1``, and has the same end.
scoring : str, callable or None, default=None
    What is maximised. None is minus the mean deviance. If there is an offset, a scorer is given a
    model whose only feature is the linear predictor.""",
    "glm_chosen": """\
alpha_ : float
    The alpha that `cv_rule` has chosen. The other attributes describe the fit with it.
l1_ratio_ : float
    The share that has the best mean score.
alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
    The grid.
deviance_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
    The mean deviance on each held-out fold.
scores_ : ndarray of shape (n_folds, n_l1_ratios, n_alphas)
    The score on each held-out fold.""",
    "standardize": """\
standardize : bool, default=False
    Whether the penalty applies as if each column had a weighted variance of 1. ``coef_`` stays in
    the units of X, and a constant column gets a coefficient of 0.""",
    "cv_rule": """\
cv_rule : {"best", "one-se"}, default="best"
    "one-se" takes the strongest penalty whose mean score is within one standard error of
    the best.""",
    "rule_alphas": """\
alpha_best_ : float
    The alpha with the best mean score, whatever `cv_rule` is.
alpha_one_se_ : float
    The one that "one-se" takes; NaN if no standard error was found.""",
    "offset_column": """\
offset_column : int or str, default=None
    The index or the name of a column of X that holds an offset, such as the logarithm of an
    exposure. It then stays with its rows in searches and cross-validation. Its entry in ``coef_``
    is 1, and is not penalised.""",
    "solver_name": """\
solver_ : str
    The inner solver that ran, or the update if that needs none.""",
    "task_coef": """\
coef_ : ndarray of shape (n_targets, n_features)
    The coefficients W. A feature's column is zero for all targets or for none.
intercept_ : ndarray of shape (n_targets,)
    The intercepts b.""",
    "eps": """\
eps_ : float
    The gap that `tol` allows.""",
    "one_coef": """\
coef_ : ndarray of shape (n_features,)
    The coefficients w.
intercept_ : float
    The intercept b.""",
    "class_weight": """\
class_weight : dict, "balanced" or None, default=None
    A factor on each class's sample weights. "balanced" gives all classes the same total.""",
    "groups": """\
groups : None, int, array-like or list of lists, default=None
    None (each feature alone), a size for consecutive groups, a label for each column, or each
    group's column indices or names. Every column is in a group. Listed groups may overlap: w is
    then a sum of latent vectors, one on each group, and the penalty is on those. So a column is
    selected if any of its groups is.
weights : array of shape (n_groups,), default=None
    Each group's factor, in the order of the lists or of the sorted labels. None is the root of
    the group's size. 0 leaves a group out of the group penalty, and inf excludes it.""",
    "selected": """\
groups_ : list of ndarray
    The columns of each group.
selected_groups_ : ndarray
    The labels, or else the indices, of the groups that are not zero.
latent_coef_ : ndarray
    Only if the groups overlap. As ``coef_``, with an entry for each of
    ``np.concatenate(groups_)``.""",
    "classes": """\
classes_ : ndarray of shape (n_classes,)
    The class labels.
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The coefficients; one row for two classes.
intercept_ : ndarray of shape (1,) or (n_classes,)
    The intercepts.""",
    "grid": """\
eps : float, default=1e-3
    The smallest alpha of the automatic grid, over the largest.
alphas : int or array-like, default=100
    The length of the automatic grid, which starts where all coefficients are zero, or the grid.
n_alphas : int or None, default=None
    The older name for that length, which it overrides.""",
    "cv": """\
cv : int, splitter, iterable or None, default=None
    The folds; None means five. They share the threads, or the joblib backend that you chose.""",
    "alo": """\
mse_standard_error_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
    Only with ``cv="alo"``: the standard error of the mean of the rows' errors.""",
    "ridge_cv": """\
alphas : array-like of shape (n_alphas,), default=(0.1, 1.0, 10.0)
    The strengths to try. Leave-one-out needs them above zero.
scoring : str, callable or None, default=None
    What is maximised. None is minus the mean squared error for leave-one-out, and the plain
    estimator's ``score`` on folds. Leave-one-out scores all the rows' predictions at once.
cv : int, splitter, iterable or None, default=None
    The folds. None is leave-one-out, which factors a square matrix of X's shorter side, and whose
    solution starts the last fit unless you choose that fit's method.
store_cv_results : bool, default=False
    Whether to keep ``cv_results_``. Only for leave-one-out.
store_cv_values : bool, default="deprecated"
    The older name for that. It keeps them as ``cv_values_`` too.""",
    "ridge_chosen": """\
alpha_ : float or ndarray of shape (n_targets,)
    The alpha that `cv_rule` has chosen. The other attributes describe the fit with it.
best_score_ : float or ndarray of shape (n_targets,)
    Its score.
scores_ : ndarray of shape (n_folds, n_alphas)
    The score of each alpha. Leave-one-out has one row, or one for each target with its own alpha.
cv_results_ : ndarray of shape (n_samples, n_alphas) or (n_samples, n_targets, n_alphas)
    Each row's weighted squared error when it is left out or, with ``scoring``, its prediction.""",
    "chosen": """\
alpha_ : float
    The alpha that `cv_rule` has chosen. The other attributes describe the fit with it.
alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
    The grid.
mse_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
    The mean squared error on each held-out fold.""",
    "graph": """\
kernel : {"rbf", "knn", "precomputed"} or callable, default="rbf"
    The graph's weights W. With "precomputed", X is a sparse or dense adjacency matrix. A callable
    gets the training samples, then the others. W must not be negative; it is made symmetric as
    ``(W + W.T) / 2``, and self-loops do not count.
gamma : float, default=20
    Of the "rbf" kernel.
n_neighbors : int, default=7
    Of the "knn" kernel. As in scikit-learn, a training sample is one of its own.""",
    "labelled": """\
classes_ : ndarray of shape (n_classes,)
    The class labels.
label_distributions_ : ndarray of shape (n_samples, n_classes)
    Each node's probabilities.
transduction_ : ndarray of shape (n_samples,)
    Its most probable class.
unreached_ : ndarray of shape (n_samples,)
    A mask of the nodes that no label reaches. Their probabilities are uniform.
X_ : array-like or None
    The training samples; None for a precomputed graph.""",
    "coef": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients w.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept b.""",
}

_X = """\
X : array-like or sparse matrix of shape (n_samples, n_features)
    The training data. It is never changed or densified."""

#: What `fit` takes and returns.
FIT = {
    "X": _X,
    "kernel_X": f"""\
{_X} For ``kernel="precomputed"``, it is the
    square matrix of the kernel between the samples.""",
    "y": """\
y : array-like of shape (n_samples,) or (n_samples, n_targets)
    The targets, or the class labels.""",
    "sample_weight": """\
sample_weight : array-like of shape (n_samples,), default=None
    A non-negative weight for each sample. An integer weight acts as that many copies.""",
    "offset": """\
offset : float or array-like of shape (n_samples,), default=None
    A known term of the linear predictor, such as the logarithm of an exposure.""",
    "params": """\
**params : dict
    Metadata for callbacks, such as ``X_val`` and ``y_val``. They need scikit-learn 1.10 and its
    metadata routing.""",
    "cv_params": """\
**params : dict
    For the splitter, the scorer and callbacks, such as ``groups``. They need metadata routing.""",
    "fitted_self": """\
Returns
-------
self : object
    The fitted estimator.""",
}

Documented = TypeVar("Documented")


def documented(item: Documented) -> Documented:
    """Fill the `{name}` lines of a class's or a method's docstring."""
    text = inspect.cleandoc(item.__doc__ or "")
    for name, shared in (SHARED | FIT).items():
        text = text.replace(f"{{{name}}}", shared)
    item.__doc__ = text.replace("{tol}", f"{getattr(item, 'tol', 0):g}")
    return item
