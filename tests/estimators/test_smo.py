"""Sequential minimal optimisation, the default method of the kernel machines."""

import numpy as np
import pytest
from helpers import methods
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import svm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel

import sklearn_icd as icd
from sklearn_icd._engine.hessians.kernel import RowCache
from sklearn_icd._engine.stages import smo


def samples(n, seed=0, signal=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    return X, signal * np.sin(2 * X[:, 0]) + 0.3 * rng.normal(size=n), rng.uniform(0.2, 2, n)


def gap_and_objective(model, X, y, costs):
    """From the definitions of the primal and the dual."""
    duals, vectors = model.dual_coef_[0], X[model.support_]
    half_norm = duals @ rbf_kernel(vectors, gamma=model.gamma) @ duals / 2
    values = rbf_kernel(X, vectors, gamma=model.gamma) @ duals + model.intercept_
    if isinstance(model, icd.SVC):
        losses, linear = np.maximum(1 - (2 * y - 1) * values, 0), np.abs(duals).sum()
    else:
        losses = np.maximum(np.abs(y - values) - model.epsilon, 0)
        linear = y[model.support_] @ duals - model.epsilon * np.abs(duals).sum()
    assert (np.abs(duals) <= costs[model.support_]).all()
    assert abs(duals.sum()) <= 1e-10 * np.abs(duals).sum()
    primal = half_norm + costs @ losses
    return primal - (linear - half_norm), primal


@given(
    seed=st.integers(0, 999),
    kind=st.sampled_from([icd.SVC, icd.SVR]),
    n=st.sampled_from([30, 200, 700]),  # solved exactly; with the whole kernel; row by row
    C=st.sampled_from([0.01, 1, 30]),
    gamma=st.sampled_from([1e-3, 0.3, 3]),
    signal=st.sampled_from([0, 1]),
)
def test_the_gap_is_within_tol(seed, kind, n, C, gamma, signal):
    X, y, weights = samples(n, seed, signal)
    y = y > np.quantile(y, 0.7) if kind is icd.SVC else y
    model = kind(C=C, gamma=gamma).fit(X, y, weights)
    gap, objective = gap_and_objective(model, X, y, C * weights)
    assert methods(model)[1] == "smo" and model.solver_params_["update"] == "smo"
    assert gap <= 1.01 * model.tol * objective and gap <= model.dual_gap_ + 1e-10 * objective


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("nu", [0.05, 0.6])
def test_one_class_is_libsvms_model(layout, nu):
    X = samples(600)[0]
    ours = icd.OneClassSVM(nu=nu, tol=1e-10, update="smo", fallback=False).fit(layout(X))
    theirs = svm.OneClassSVM(nu=nu, tol=1e-9).fit(X)
    assert methods(ours) == ["presolve", "smo"]
    assert_allclose(ours.decision_function(layout(X)), theirs.decision_function(X), atol=1e-4)


def test_only_the_rows_near_the_support_are_computed(monkeypatch):
    X = samples(3000)[0]
    X[:, 0] += 3 * np.sign(X[:, 0])
    computed, keep = [], RowCache.keep
    monkeypatch.setattr(
        RowCache,
        "keep",
        lambda cache, rows: computed.extend(rows) or keep(cache, rows),
    )
    model = icd.SVC().fit(X, X[:, 0] > 0)
    assert set(model.support_) <= set(computed) and len(set(computed)) == len(computed) < 600


def test_working_sets_take_over_only_under_fallback(monkeypatch):
    X, y, _ = samples(600)
    monkeypatch.setattr(smo._ToWorkingSets, "cost", 0.5)
    handed_over = icd.SVR(C=30, tol=1e-9).fit(X, y)
    alone = clone(handed_over).set_params(update="smo", fallback=False).fit(X, y)
    assert methods(handed_over)[1:] == ["smo", "block-descent"] and methods(alone)[1:] == ["smo"]
    assert_allclose(handed_over.predict(X), alone.predict(X), atol=1e-4)


def test_an_epoch_is_a_move_for_each_sample():
    X, y, _ = samples(600)
    with pytest.warns(ConvergenceWarning, match="After 2 epochs"):
        model = icd.SVR(C=100, max_iter=2).fit(X, y)
    assert model.history_["inner_iterations"].tolist() == [0, 600, 1200]
    assert (np.diff(model.history_["objective"]) < 0).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (icd.SVC(kernel="linear"), "needs a kernel machine"),
        (icd.SVC(C=np.inf), "finite C"),
        (icd.SVC(cache_size=1), "fits in cache_size"),
        (icd.Lasso(), "needs a kernel machine"),
        (icd.SVC(block_size=5), "does not go with block_size=5"),
    ],
)
def test_it_refuses_what_it_cannot_do(model, message):
    X, y, _ = samples(600)
    with pytest.raises(ValueError, match=message):
        clone(model).set_params(update="smo").fit(X, y > 0)
