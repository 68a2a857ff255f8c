"""What scikit-learn fits, and its settings."""

import pickle

import numpy as np
import pytest
from cases import ESTIMATORS, each_case, small_data
from helpers import classification, dense, regression
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import is_regressor
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import KFold

import sklearn_icd as icd

SEARCHES = [
    icd.LassoCV(alphas=3),
    icd.ElasticNetCV(alphas=3),
    icd.GroupLassoCV(alphas=3),
    icd.LogisticRegressionCV(Cs=2),
]


@pytest.mark.parametrize("model", SEARCHES, ids=repr)
@pytest.mark.parametrize("weights", [None, np.linspace(1, 2, 60)], ids=["plain", "weighted"])
def test_routing_changes_nothing_unasked(model, weights):
    X, y = classification()
    expected = model.set_params(cv=KFold(3)).fit(X, y, weights).coef_
    with config_context(enable_metadata_routing=True):
        for cv in (KFold(3), KFold(3).split(X)):
            assert_array_equal(model.set_params(cv=cv).fit(X, y, weights).coef_, expected)
        routed = model.score(X, y, weights)
    assert routed == model.score(X, y, weights)


@pytest.mark.parametrize("asked", [True, False])
def test_score_routes_to_the_scorer(asked):
    (X, y), weights = classification(), np.arange(60.0)
    with config_context(enable_metadata_routing=True):
        scorer = get_scorer("neg_log_loss").set_score_request(sample_weight="w" if asked else False)
        model = icd.LogisticRegressionCV(Cs=2, scoring=scorer).fit(X, y)
        found = model.score(X, y, **({"w": weights} if asked else {}))
    positive = model.predict_proba(X)[:, 1]  # as the scorer takes it
    assert found == -log_loss(y, positive, sample_weight=weights if asked else None)


@pytest.mark.parametrize(
    "scoring", ["neg_log_loss", get_scorer("neg_log_loss")], ids=["name", "object"]
)
@pytest.mark.parametrize("classes", [2, 3])
def test_a_test_fold_that_lacks_a_class(scoring, classes):
    X, y = classification(classes=classes)
    y, test = np.array(["a", "b", "c"])[y], np.flatnonzero(y == 0)[:5]
    train = np.setdiff1d(np.arange(60), test)
    model = icd.LogisticRegressionCV(Cs=[1.0], cv=[(train, test)], scoring=scoring)
    model.set_params(use_legacy_attributes=True, l1_ratios=None).fit(X, y)
    own = icd.LogisticRegression().fit(X[train], y[train]).predict_proba(X[test])[:, 0]
    assert_allclose(model.scores_["b"], np.log(own).mean(), rtol=1e-4)


@pytest.mark.parametrize("scoring", [None, "neg_log_loss", "neg_brier_score"])
def test_a_training_fold_with_one_class(scoring):
    X, y = np.arange(6.0)[:, None], np.array(["a", "a", "a", "a", "b", "b"])
    model = icd.LogisticRegressionCV(Cs=3, cv=KFold(3), scoring=scoring)
    model.set_params(use_legacy_attributes=True, l1_ratios=None).fit(X, y)
    assert np.isfinite(model.scores_["b"]).all()
    assert_array_equal(model.coefs_paths_["b"][2, :, 0], 0)


@pytest.mark.parametrize(
    "model",
    [
        icd.LogisticRegression(),
        icd.LogisticRegression(solver="liblinear"),
        icd.GroupLogisticRegression(),
        icd.LinearSVC(),
        icd.LinearSVC(penalize_intercept=False),
        icd.LinearSVC(loss="hinge", penalize_intercept=False),
        icd.LinearSVC(multi_class="crammer_singer"),
        icd.RidgeClassifier(class_weight="balanced"),
    ],
    ids=repr,
)
@pytest.mark.parametrize(("classes", "kept"), [(2, 0), (2, 1), (3, 1)])
def test_only_one_class_has_weight(model, classes, kept):
    X, y = classification(
        p=3, classes=2 if getattr(model, "solver", "") == "liblinear" else classes
    )
    assert model.fit(X, y, 1.0 * (y == kept)).converged_
    assert (model.predict(X[y == kept]) == kept).all()


def test_bagging_with_rare_positives():
    X, y = regression(1000, 3)[0], np.arange(1000) % 50 == 0
    bag = BaggingClassifier(icd.LogisticRegression(), 25, max_samples=0.1, random_state=0).fit(X, y)
    assert any(not y[rows].any() for rows in bag.estimators_samples_)
    assert bag.predict_proba(X)[:, 1].mean() == pytest.approx(0.02, abs=0.01)


@each_case()
def test_no_iteration_at_all(case):
    with pytest.warns(ConvergenceWarning, match="After 0 epochs"):
        model = case.model(max_iter=0).fit(case.X, case.y)
    assert not np.any(model.n_iter_)
    assert np.ptp(case.scores(model), axis=0).max() == 0


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_nan_is_named_under_assume_finite(kind):
    X, y = small_data(kind(), 60, 12)
    with config_context(assume_finite=True):
        with pytest.raises(ValueError, match="X contains NaN"):
            kind().fit(np.where(X[3, 3] == X, np.nan, X), y)
        if is_regressor(kind()):
            with pytest.raises(ValueError, match="y contains NaN"):
                kind().fit(X, np.where(y == y[-1], np.nan, y))


def sparse_models():
    X, y = classification()
    return [
        (
            icd.SVC(kernel="linear").fit(sparse.csr_array(X), y),
            "support_vectors_",
            "dual_coef_",
            "coef_",
        ),
        (icd.LogisticRegression().fit(X, y).sparsify(), "coef_"),
        (icd.Lasso(0.01).fit(X, y), "sparse_coef_"),
    ]


@pytest.mark.skipif("sparse_interface" not in get_config(), reason="needs scikit-learn 1.9")
@pytest.mark.parametrize("interface", ["spmatrix", "sparray"])
def test_sparse_results_follow_the_interface(interface):
    with config_context(sparse_interface=interface):
        results = [getattr(model, name) for model, *names in sparse_models() for name in names]
        results += [
            icd.datasets.make_lattice_graph(3, 2)[0],
            icd.datasets.make_lattice_system(3)[0],
            icd.datasets.make_moons_graph(30, 2)[0],
            icd.datasets.make_lasso(nnz_per_column=2)[0],
            icd.datasets.make_sparse_regression(200, 20)[0],
            icd.datasets.make_block_angular(2, 30, 5, nnz_per_column=2)[0],
        ]
    assert [isinstance(X, sparse.sparray) for X in results] == [interface == "sparray"] * len(
        results
    )


def test_pickles_outlive_the_sparse_matrix_class(monkeypatch):
    X, y = classification()
    graph = icd.LabelSpreading(gamma=0.1).fit(sparse.csr_array(X), y), "X_"
    for model, *names in [*sparse_models(), graph]:
        stored, expected = pickle.dumps(model), [getattr(model, name) for name in names]
        assert b"scipy" not in stored
        assert [type(getattr(pickle.loads(stored), name)) for name in names] == [
            *map(type, expected)
        ]
        with monkeypatch.context() as patch:
            patch.delattr(sparse, "csr_matrix", raising=False)
            opened = pickle.loads(stored)
            for name, value in zip(names, expected, strict=True):
                assert_array_equal(dense(getattr(opened, name)), dense(value))
            assert_array_equal(opened.predict(X), model.predict(X))
