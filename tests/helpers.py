"""Small problems, and optimality conditions written in plain NumPy."""

import importlib
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

try:
    from sklearn.callback import FitCallback
except ImportError:
    FitCallback = object

SCIKIT_LEARN = tuple(map(int, sklearn.__version__.split(".")[:2]))
SAMPLED = ["cyclic", "shuffle", "random", "lipschitz"]
GREEDY = ["gs", "gsl", "gsd", "gsq", "gs-s", "gs-r", "gs-q", "gsl-r", "gsl-q", "gs-1"]
RULES = [*SAMPLED, *GREEDY, "gs-nn", "gsl-nn"]
STRATEGIES = ["order", "random", "sort", "average", "coloring", "forest"]
STRATEGIES += ["sorted-coloring", "sorted-forest"]
STRATEGIES += ["variable", "variable-forest"]


def needs_scikit_learn(*version):
    return pytest.mark.skipif(version > SCIKIT_LEARN, reason=f"needs scikit-learn {version}")


def optional_tool(name):
    """Import it, or skip the test and say why. `.ci/run` forbids the skip in one environment."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        if os.environ.get("SKLEARN_ICD_REQUIRE_TOOLS") == "1":
            raise
        pytest.skip(f"{name} cannot be imported here: {error}")


def regression(n=60, p=12, seed=0, density=0.6, targets=None):
    """Dense X with zeros, unequal columns and non-zero means; y from a third of the features."""
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((n, p)) + 0.3) * rng.uniform(0.6, 1.6, p)
    X *= rng.random((n, p)) < density
    shape = () if targets is None else (targets,)
    coef = (rng.standard_normal((*shape, p)) * (np.arange(p) % 3 == 0)).T
    return X, X @ coef + 1.5 + 0.5 * rng.standard_normal((n, *shape))


def classification(n=60, p=12, seed=0, density=0.6, classes=2):
    X, scores = regression(n, p, seed, density, classes)
    noise = np.random.default_rng(seed + 1).gumbel(size=scores.shape)
    y = np.argmax(scores - scores.mean(axis=0) + 1.5 * noise, axis=1)
    y[:classes] = np.arange(classes)
    return X, y


def dense(X):
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


def violation(w, gradient, l1=0.0, l2=0.0, lower=-np.inf, upper=np.inf):
    """How far a proximal gradient step of length 1 moves w: zero exactly at the optimum."""
    v = w - gradient - l2 * w
    return np.abs(w - np.clip(np.sign(v) * np.maximum(np.abs(v) - l1, 0), lower, upper)).max()


def squares_gradient(model, X, y, weights=None):
    """The gradient of half the mean squared error. The intercept's must vanish."""
    weights = np.ones(len(y)) if weights is None else weights
    residual = weights * (X @ model.coef_ + model.intercept_ - y) / weights.sum()
    assert not model.fit_intercept or abs(residual.sum()) < 1e-9 * (1 + np.abs(y).max())
    return X.T @ residual


def methods(model):
    return [stage["method"] for stage in model.stages_]


def assert_monotone(model):
    objective = model.history_["objective"]
    assert (np.diff(objective) <= 1e-12 * np.abs(objective).max()).all()


def fit_unfinished(model, *data):
    """Fit a model that is not meant to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(*data)


def run_python(folder, *arguments, timeout=120):
    """Run Python outside the checkout, and return what it prints."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
