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
    A fixed partition ("order", "random", "sort", "average", "coloring", "forest", or a list of
    index arrays), or blocks chosen anew each step ("variable", "variable-forest").
block_size : int, float or str, default="auto"
    The most variables (or groups) in a block, or their fraction of all. "grow" is a working set
    that follows the size of the support.
update : str, default="auto"
    "gradient", "matrix", "newton", "two-metric", "exact" or "sign".
step : str, default="auto"
    "lipschitz", "adaptive" or "line-search".
inner_solver : str, default="auto"
    "cholesky", "cg", "minres", "lsqr", "lsmr", "kaczmarz", "cd" or "projected-gradient".
inner_alpha, inner_beta : float or "auto", default="auto"
    A block is solved until its error is at most ``inner_alpha`` times the decrease achieved plus
    ``inner_beta``, in the units of the objective. Both 0 means exact to rounding.
inner_max_iter : int, None or "auto", default="auto"
    The most inner iterations for one block update.
preconditioner : str, None or object, default="auto"
    "jacobi", "ichol", "block-angular", "adaptive", or an object: see
    :mod:`sklearn_icd.preconditioners`.
tol : float, default={tol}
    Stop when the duality gap is at most ``tol`` times the objective, or is at rounding level.
    Without a penalty there is no gap, and ``tol`` bounds the relative gradient.
max_iter : int or None, default=10000
    The most epochs: block updates that add up to all variables, or rounds of a working set.
check_every : int or "auto", default="auto"
    The number of block updates between two checks of the gap. "auto" is one epoch.
warm_start : bool, default=False
    Start from the previous fit's solution, if its shape still fits.
random_state : int, RandomState or None, default=None
    Seeds the random rules and partitions. The default settings use no randomness.
n_jobs : int or None, default=None
    The most threads. None means all that threadpoolctl and joblib allow. The result does not
    depend on it.
verbose : int, default=0
    If positive, print a line at each check."""

FITTED = """\
dual_gap_ : float or ndarray
    An upper bound on how far the objective is above its minimum, for each target or one-vs-rest
    problem; NaN where there is no penalty.
converged_ : bool
    Whether ``tol`` was met.
n_iter_ : int or array of int
    The number of epochs.
n_block_updates_, n_inner_iter_ : int
    The numbers of block updates and of inner iterations.
solver_params_ : dict
    What each "auto" became. ``set_params(**solver_params_)`` reproduces the fit.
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
    "class_weight": """\
class_weight : dict, "balanced" or None, default=None
    A factor on each class's sample weights. "balanced" gives all classes the same total.""",
    "coef": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients w.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept b.""",
}

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Fill the `{name}` lines of an estimator's docstring, and pickle it under the public name."""
    text = inspect.cleandoc(cls.__doc__ or "")
    for name, shared in SHARED.items():
        text = text.replace(f"{{{name}}}", shared)
    cls.__doc__ = text.replace("{tol}", f"{getattr(cls, 'tol', 0):g}")
    cls.__module__ = "sklearn_icd"
    return cls
