"""LinearSVC and SVC."""

import itertools
import tracemalloc

import numpy as np
import pytest
from helpers import RULES, assert_monotone, classification, dense
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import svm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import cross_val_score

import sklearn_icd as icd

LINEAR = [
    {},
    {"dual": True},
    {"loss": "hinge"},
    {"penalty": "l1"},
    {"multi_class": "crammer_singer"},
    {"fit_intercept": False},
]


@pytest.mark.filterwarnings("ignore:Liblinear failed")
@pytest.mark.parametrize("options", LINEAR, ids=str)
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("layout", [np.array, sparse.csc_matrix])
def test_same_as_liblinear(options, classes, layout):
    X, y = classification(80, classes=classes)
    options = options | {"C": 0.3, "intercept_scaling": 2.0, "class_weight": {1: 2.0}}
    # liblinear's Crammer-Singer solver mixes up the samples' weights.
    weights = None if "multi_class" in options else np.linspace(0.5, 2, 80)
    ours = icd.LinearSVC(tol=1e-13, **options).fit(layout(X), y, weights)
    theirs = svm.LinearSVC(tol=1e-9, max_iter=10**6, random_state=0, **options).fit(X, y, weights)
    assert (ours.coef_.shape, np.shape(ours.intercept_)) == (
        theirs.coef_.shape,
        np.shape(theirs.intercept_),
    )
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)
    if "penalty" not in options:
        assert_allclose(ours.dual_coef_ @ X[ours.support_], ours.coef_, atol=1e-5)


@pytest.mark.parametrize("options", LINEAR, ids=str)
@pytest.mark.parametrize("classes", [2, 3])
def test_warm_start_across_c(options, classes):
    X, y = classification(200, classes=classes)
    model = icd.LinearSVC(C=0.1, warm_start=True, tol=1e-11, **options).fit(X, y)
    assert model.fit(X, y).n_iter_ <= 1
    for C in (0.5, 0.02):
        cold = icd.LinearSVC(C=C, tol=1e-11, **options).fit(X, y)
        assert_allclose(model.set_params(C=C).fit(X, y).coef_, cold.coef_, atol=1e-4)


def test_unpenalised_intercept():
    X, y = classification(150)
    X += 5
    hinge = icd.LinearSVC(loss="hinge", penalize_intercept=False, tol=1e-12).fit(X, y)
    expected = svm.SVC(kernel="linear", tol=1e-9).fit(X, y).decision_function(X)
    assert_allclose(hinge.decision_function(X), expected, atol=2e-3)
    for dual in (True, False):
        model = icd.LinearSVC(dual=dual, penalize_intercept=False, tol=1e-14).fit(X, y)
        pull = 2 * (2 * y - 1) * np.maximum(1 - (2 * y - 1) * model.decision_function(X), 0)
        assert_allclose([*(pull @ X), pull.sum()], [*model.coef_[0], 0], atol=1e-4)


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize(
    "options",
    [{"multi_class": "crammer_singer"}, {"loss": "hinge", "penalize_intercept": False}],
    ids=str,
)
def test_rules_keep_the_constraints(selection, options):
    X, y = classification(24, 5, classes=2 + ("multi_class" in options))
    best = icd.LinearSVC(C=0.1, **options).fit(X, y).history_["objective"][-1]
    for blocks, size in [("order", 8), ("variable", 1)]:
        settings = {"selection": selection, "blocks": blocks, "block_size": size, "random_state": 0}
        model = icd.LinearSVC(C=0.1, tol=1e-4, **options, **settings).fit(X, y)
        assert model.history_["objective"][-1] == pytest.approx(best, rel=1e-4)
        assert np.abs(model.dual_coef_.sum(axis=int("loss" in options))).max() < 1e-12
        assert_monotone(model)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf", "sigmoid"])
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_matrix])
def test_same_as_libsvm(kernel, classes, layout):
    X, y = classification(100, classes=classes)
    options = {
        "kernel": kernel,
        "coef0": 0.1,
        "class_weight": {0: 1.5},
        "decision_function_shape": "ovo",
    }
    options["gamma"] = 0.005 if kernel == "sigmoid" else "scale"
    ours, theirs = (kind(tol=1e-9, **options).fit(layout(X), y) for kind in (icd.SVC, svm.SVC))
    for name in (
        "support_",
        "n_support_",
        "support_vectors_",
        "class_weight_",
        "dual_coef_",
        "intercept_",
    ):
        found, expected = getattr(ours, name), getattr(theirs, name)
        assert sparse.issparse(found) == sparse.issparse(expected)
        assert_allclose(dense(found), dense(expected), atol=2e-4)
    if kernel == "linear":
        assert_allclose(dense(ours.coef_), dense(theirs.coef_), atol=1e-4)
    assert hasattr(ours, "coef_") == (kernel == "linear")
    for shape in ("ovo", "ovr"):
        expected = theirs.set_params(decision_function_shape=shape).decision_function(layout(X))
        ours.set_params(decision_function_shape=shape)
        for query in (X, sparse.coo_array(X)):
            assert_allclose(ours.decision_function(query), expected, atol=2e-4)
    assert_array_equal(ours.predict(X), theirs.predict(layout(X)))


@given(
    n=st.sampled_from([4, 50, 500]),
    seed=st.integers(0, 999),
    C=st.sampled_from([0.01, 1, 100]),
    intercept=st.booleans(),
    cache_size=st.sampled_from([0.3, 200]),
)
def test_kernel_gap_is_the_true_one(n, seed, C, intercept, cache_size):
    X, y = classification(n, 4, seed)
    model = icd.SVC(C=C, gamma=0.5, fit_intercept=intercept, cache_size=cache_size).fit(X, y)
    duals, signs, kernel = (
        model.dual_coef_[0],
        2 * y - 1,
        rbf_kernel(X, model.support_vectors_, gamma=0.5),
    )
    assert 0 < (duals * signs[model.support_]).min() <= np.abs(duals).max() <= C
    assert abs(duals.sum()) < 1e-10 * C if intercept else model.intercept_ == 0
    norm = duals @ kernel[model.support_] @ duals
    primal = norm / 2 + C * np.maximum(1 - signs * (kernel @ duals + model.intercept_), 0).sum()
    gap = primal - (np.abs(duals).sum() - norm / 2)
    assert model.dual_gap_ == pytest.approx(gap, abs=1e-9 * primal)
    assert gap <= 1.01e-6 * primal


@pytest.mark.parametrize("selection", ["cyclic", "gsl-q"])
def test_single_variables_without_an_intercept(selection):
    X, y = classification()
    model = icd.SVC(fit_intercept=False, tol=1e-10)
    expected = model.fit(X, y).decision_function(X)
    model.set_params(selection=selection, block_size=1, cache_size=0.005)
    assert_allclose(model.fit(X, y).decision_function(X), expected, atol=1e-5)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("cache_size", "copies"), [(2, 1), (8, 1), (16, 40)])
def test_more_free_vectors_than_a_factor_has_room_for(layout, cache_size, copies):
    """The working set then holds some of them, or all. The rows of many columns stay cached."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((800, 12)), rng.integers(2, size=800)
    X = np.tile(X, copies) / np.sqrt(copies)
    model = icd.SVC(C=10, gamma=0.2, cache_size=cache_size, tol=1e-8).fit(layout(X), y)
    expected = svm.SVC(C=10, gamma=0.2, tol=1e-9).fit(X, y)
    assert np.count_nonzero(np.abs(expected.dual_coef_) < 10) > 600
    assert_allclose(model.decision_function(X), expected.decision_function(X), atol=1e-4)


def test_precomputed_and_callable_kernels():
    X, y = classification(classes=3)
    gram = rbf_kernel(X, gamma=0.1)
    gram.flags.writeable = False
    expected = icd.SVC(gamma=0.1, tol=1e-11).fit(X, y).decision_function(X)
    words = ["w" * k for k in range(60)]
    for kernel, data in [("precomputed", gram), (lambda a, b: gram, X), (lambda a, b: gram, words)]:
        assert_allclose(
            icd.SVC(kernel=kernel, tol=1e-11).fit(data, y).decision_function(data),
            expected,
            atol=1e-6,
        )
    assert_allclose(
        cross_val_score(icd.SVC(kernel="precomputed"), gram, y),
        cross_val_score(icd.SVC(gamma=0.1), X, y),
    )
    with pytest.raises(ValueError, match=r"must have shape \(60, 60\)"):
        icd.SVC(kernel="precomputed").fit(X, y)


def test_support_indexes_the_rows_passed():
    X, y = classification(classes=3)
    kept = np.arange(60) % 4 > 0
    blocks = [range(25), range(25, 60)]
    weighted = icd.SVC(tol=1e-10, blocks=blocks).fit(X, y, kept)
    reduced = icd.SVC(tol=1e-10).fit(X[kept], y[kept])
    assert_array_equal(weighted.support_, np.flatnonzero(kept)[reduced.support_])
    assert weighted.solver_params_["blocks"] == blocks


def test_far_from_zero():
    X, y = classification()
    X = np.round(64 * X) / 64
    near, far = (icd.SVC(tol=1e-10).fit(X + c, y).decision_function(X + c) for c in (0, 1e9))
    assert_allclose(far, near, atol=1e-6)


def test_badly_scaled_polynomial_kernel_ends_with_a_warning():
    X = [[1, 99999], [2, 99999], [3, 99999], [4, 99999]]
    with pytest.warns(ConvergenceWarning, match="scale the data"):
        icd.SVC(kernel="poly", gamma=1.0).fit(X, [0, 1, 0, 1])


def test_probabilities_by_calibration():
    X, y = classification()
    assert CalibratedClassifierCV(icd.SVC(), ensemble=False).fit(X, y).predict_proba(X).shape == (
        60,
        2,
    )


def test_memory_stays_within_the_cache():
    X, y = classification(4000, 20)
    tracemalloc.start()
    icd.SVC(cache_size=8, tol=1e-2).fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * X.nbytes + 11e6  # the whole kernel matrix takes 128e6
    with pytest.raises(ValueError, match="cache_size"):
        icd.SVC(cache_size=1e9).fit(np.arange(1e6)[:, None], np.arange(10**6) % 2)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("cache_size", [200, 0.01], ids=["shared-kernel", "kernel-by-pair"])
def test_many_small_classes(layout, cache_size):
    X, y = classification(240, 5, classes=8)
    weights = np.arange(240) % 4 * (y != 3)
    options = {"gamma": 0.3, "decision_function_shape": "ovo", "tol": 1e-10}
    model = icd.SVC(cache_size=cache_size, **options).fit(layout(X), y, weights)
    kept = weights > 0
    expected = svm.SVC(**options).fit(X[kept], y[kept], weights[kept]).decision_function(X)
    weighed = [3 not in pair for pair in itertools.combinations(range(8), 2)]
    assert_allclose(model.decision_function(layout(X))[:, weighed], expected, atol=1e-5)
