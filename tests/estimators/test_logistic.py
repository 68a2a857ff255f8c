import numpy as np
import pytest
from helpers import SCIKIT_LEARN, classification, fit_unfinished, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss

import sklearn_icd as icd

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def assert_optimal(model, X, y, rows, l1, l2, bounds=(-np.inf, np.inf), atol=1e-6):
    errors = (model.predict_proba(X) - np.eye(len(model.classes_))[y])[:, -len(model.coef_) :]
    errors *= rows[:, None]
    assert not model.fit_intercept or np.abs(errors.sum(axis=0)).max() < atol
    assert violation(model.coef_, errors.T @ X, l1, l2, *bounds) < atol


@given(
    n=st.integers(8, 90),
    p=st.integers(1, 160),
    seed=st.integers(0, 999),
    classes=st.sampled_from([2, 2, 4]),
    C=st.sampled_from([0.05, 1, 30]),
    l1_ratio=st.sampled_from([0.0, 0.5, 1.0]),
    layout=st.sampled_from([np.array, sparse.csr_array]),
    intercept=st.booleans(),
    bounds=st.sampled_from([(-np.inf, np.inf), (0, 0.4)]),
)
def test_optimality(n, p, seed, classes, C, l1_ratio, layout, intercept, bounds):
    (X, y), rng = classification(n, p, seed, classes=classes), np.random.default_rng(seed)
    rows, weights = rng.uniform(0.2, 2, n), rng.uniform(0.5, 2, p)
    options = {"weights": weights, "bounds": bounds, "fit_intercept": intercept, "tol": 1e-15}
    model = icd.LogisticRegression(C=C, l1_ratio=l1_ratio, **options).fit(layout(X), y, rows)
    assert_optimal(model, X, y, rows, weights * l1_ratio / C, weights * (1 - l1_ratio) / C, bounds)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("classes", "l1_ratio"), [(2, 0), (2, 1), (4, 0), (4, 1)])
def test_larger_problems(layout, classes, l1_ratio):
    X, y = classification(5000, 120, classes=classes, density=0.4)
    X[:, 1:] += 0.8 * X[:, :-1]
    model = icd.LogisticRegression(C=0.1, l1_ratio=l1_ratio, tol=1e-13).fit(layout(X), y)
    assert_optimal(model, X, y, np.ones(5000), 10 * l1_ratio, 10 * (1 - l1_ratio), atol=1e-4)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "options", [{}, {"C": np.inf}, {"class_weight": "balanced"}, {"fit_intercept": False}]
)
def test_same_as_scikit_learn(classes, options):
    X, y = classification(200, 6, classes=classes)
    theirs = linear_model.LogisticRegression(solver="newton-cg", tol=1e-12, **options).fit(X, y)
    ours = icd.LogisticRegression(tol=1e-14, **options).fit(X, y)
    for name in ("coef_", "intercept_"):
        assert getattr(ours, name).shape == getattr(theirs, name).shape
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)
    assert_allclose(ours.predict_log_proba(X), theirs.predict_log_proba(X), atol=1e-5)
    assert ours.n_iter_.shape == (1,)
    assert_allclose(ours.sparsify().predict_proba(X), theirs.predict_proba(X), atol=1e-6)


@pytest.mark.filterwarnings("ignore:Inconsistent")
@pytest.mark.parametrize("penalty", ["l1", "l2"])
@pytest.mark.parametrize(
    "layout", [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
)
def test_liblinear_penalises_the_intercept(penalty, layout):
    X, y = classification(density=0.9)
    options = {"solver": "liblinear", "intercept_scaling": 3, "tol": 1e-11}
    options |= (
        {"l1_ratio": int(penalty == "l1")} if SCIKIT_LEARN >= (1, 8) else {"penalty": penalty}
    )
    theirs = linear_model.LogisticRegression(**options | {"tol": 1e-8}, random_state=0).fit(X, y)
    for blocks in ("auto", [range(5), range(5, 12)]):
        ours = icd.LogisticRegression(**options, blocks=blocks).fit(layout(X), y)
        assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)


def test_older_penalty_argument():
    X, y = classification(200, 5)
    for old, new in [
        ({"penalty": "l1"}, {"l1_ratio": 1}),
        ({"penalty": "elasticnet", "l1_ratio": 0.3}, {"l1_ratio": 0.3}),
        ({"penalty": None}, {"C": np.inf}),
    ]:
        assert_allclose(*(icd.LogisticRegression(**each).fit(X, y).coef_ for each in (old, new)))
    with pytest.warns(UserWarning, match="overrides l1_ratio"):
        icd.LogisticRegression("l2", l1_ratio=0.5).fit(X, y)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("options", [{"C": np.inf}, {"weights": [0, 1]}])
def test_separable_classes_end_with_a_warning(classes, options):
    y = np.arange(30) % classes
    X = np.column_stack([y + np.linspace(0, 0.5, 30), np.sin(np.arange(30))])
    with pytest.warns(ConvergenceWarning, match="separate the classes"):
        model = icd.LogisticRegression(**options).fit(X, y)
    assert not model.converged_
    assert model.score(X, y) == 1


@pytest.mark.parametrize("classes", [2, 3])
def test_gap_with_an_unpenalised_feature(classes):
    X, y = classification(150, classes=classes)
    weights = np.array([0] + [1] * 11)
    model = icd.LogisticRegression(l1_ratio=1, weights=weights, block_size=3, tol=1e-11).fit(X, y)
    assert_optimal(model, X, y, np.ones(150), weights, 0)
    history = model.history_
    assert (history["gap"] >= history["objective"] - history["objective"][-1] - 1e-14).all()
    penalty = np.abs(model.coef_ * weights).sum() / 150
    assert history["objective"][-1] == pytest.approx(log_loss(y, model.predict_proba(X)) + penalty)


def test_a_class_without_weight():
    X, y = classification(90, classes=4)
    model, kept = icd.LogisticRegression().fit(X, y, y != 1), y != 1
    expected = icd.LogisticRegression().fit(X[kept], y[kept]).predict_proba(X)
    assert_allclose(model.predict_proba(X), np.insert(expected, 1, 0, axis=1), atol=1e-6)


def test_matrix_update_uses_bohnings_bound():
    X, y = classification(classes=3)
    model = icd.LogisticRegression(
        update="matrix", inner_solver="cholesky", fit_intercept=False, max_iter=1
    )
    gradient = X.T @ (special.softmax(np.zeros((60, 3)), axis=1) - np.eye(3)[y])
    bound = np.kron(X.T @ X, (np.eye(3) - 1 / 3) / 2) + np.eye(36)
    assert_allclose(
        fit_unfinished(model, X, y).coef_.T.ravel(), -np.linalg.solve(bound, gradient.ravel())
    )


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_mixed_units(l1_ratio):
    X, y = classification(100)
    units = 10.0 ** np.arange(-12, 12, 2)
    scaled = icd.LogisticRegression(l1_ratio=l1_ratio, weights=units ** (2 - l1_ratio), tol=1e-13)
    plain = icd.LogisticRegression(l1_ratio=l1_ratio, tol=1e-13).fit(X, y)
    assert_allclose(scaled.fit(X * units, y).coef_ * units, plain.coef_, atol=1e-6)
