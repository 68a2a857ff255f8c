"""Kernel matrices in tiles, and working sets on them, against scikit-learn's."""

import numpy as np
import pytest
from helpers import classification
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import svm
from sklearn.metrics.pairwise import pairwise_kernels

import sklearn_icd as icd
from sklearn_icd._engine.hessians.square import KernelSquare
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.matrices.kernel import KINDS, ComputedKernel, Formula
from sklearn_icd._engine.presolve.rows import find_repeats


def samples(rng, n, p, stored, dtype):
    """Sparse columns range from full to nearly empty, as words do."""
    X = rng.standard_normal((n, p)).astype(dtype)
    return X if stored == "dense" else sparse.csr_array(X * (rng.random((n, p)) * np.arange(p) < 3))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 99),
    n=st.sampled_from([1, 63, 65, 300, 600]),
    p=st.sampled_from([1, 32, 33, 600]),
    stored=st.sampled_from(["dense", "sparse"]),
    dtype=st.sampled_from([np.float32, np.float64]),
    name=st.sampled_from(sorted(KINDS)),
)
def test_entries_and_sums(seed, n, p, stored, dtype, name):
    rng = np.random.default_rng(seed)
    X, queries = samples(rng, n, p, stored, dtype), samples(rng, 70, p, stored, dtype)
    kernel = ComputedKernel(Matrix.of_rows(X), Formula(KINDS[name], 0.5 / p, 0.3, 3))
    options = {"metric": name, "filter_params": True, "gamma": 0.5 / p, "coef0": 0.3, "degree": 3}
    own, other = (
        pairwise_kernels(X.astype(float), Z.astype(float), **options) for Z in (X, queries)
    )
    rows, columns, t = rng.permutation(n), rng.permutation(n)[: 1 + n // 2], rng.random((n, 3))
    close = {"rtol": 1e-10, "atol": 1e-10}
    assert_allclose(kernel.block(rows, columns), own[np.ix_(rows, columns)], **close)
    assert_allclose(kernel.compute(rows, None, None, t), t.T @ own[rows], **close)
    parts = [rows[: n // 3], rows[n // 3 :]]
    expected = [t[part].T @ other[part] for part in parts]
    assert_allclose(kernel.sums(Matrix.wrap(queries), parts, t), expected, **close)


@given(seed=st.integers(0, 99))
def test_a_square_holds_each_working_set(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((40, 3))
    whole = pairwise_kernels(X, metric="rbf", gamma=1.0)
    square = KernelSquare(ComputedKernel(Matrix.wrap(X), Formula(KINDS["rbf"])), batch=7)
    for capacity in (10, 10, 25, 25, 40, 40):
        ids = rng.permutation(40)[: rng.integers(1, capacity + 1)]
        square.reserve(capacity)
        assert_allclose(square.hold(ids).dense(), whole[np.ix_(ids, ids)], atol=1e-13)
        t = rng.random((len(ids), 1))
        assert_allclose(square.combine(ids, t), whole[ids].T @ t, atol=1e-12)


@pytest.mark.parametrize("cache_size", [3, 8, 15, 200])
def test_free_samples_outgrow_each_part_of_the_cache(cache_size):
    X, y = classification(900, 10, density=1)
    ours = icd.SVC(gamma=0.3, C=10, cache_size=cache_size, tol=1e-10).fit(X, y)
    theirs = svm.SVC(gamma=0.3, C=10, tol=1e-8).fit(X, y)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("kernel", "classes"), [("rbf", 2), ("rbf", 3), ("linear", 2)])
def test_repeated_rows(layout, kernel, classes):
    rng = np.random.default_rng(0)
    X, weights = rng.integers(0, 3, (700, 4)).astype(float), rng.integers(0, 3, 700) / 3
    y = (X[:, 0] + X[:, 1] + rng.standard_normal(700) > [[2], [3]][: classes - 1]).sum(axis=0)
    options = {"kernel": kernel, "gamma": 0.5, "C": 0.7, "decision_function_shape": "ovo"}
    ours = icd.SVC(tol=1e-10, warm_start=True, **options).fit(layout(X), y, weights)
    used = weights > 0
    theirs = svm.SVC(tol=1e-8, **options).fit(X[used], y[used], weights[used])
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)
    assert ours.history_["active_set_size"].max() <= 81 * classes * (classes - 1)
    assert (abs(sparse.csr_array(ours.dual_coef_).toarray()) <= 0.7 * weights[ours.support_]).all()
    assert weights[ours.support_].all()
    assert ours.fit(layout(X), y, weights).n_iter_.max() <= 1


def test_rows_that_only_share_a_key_are_not_merged():
    X = np.column_stack([np.full(600, 1e20), np.arange(600) % 3])
    first = find_repeats(Matrix.wrap(X), np.arange(600) % 2, np.ones(600), 0.03).first
    assert_array_equal(X[first], X)
    assert_array_equal(first % 2, np.arange(600) % 2)
