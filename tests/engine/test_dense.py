"""Factorisations in panels, with the panels made small."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_icd._engine.base.runtime import OutOfTimeError, swap_cut_off
from sklearn_icd._engine.linear import dense

sizes = st.integers(1, 70)


@pytest.fixture(autouse=True, scope="module")
def small_panels():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "_ONE_CALL": 1,
            "_ONE_THREAD": 1,
            "_ONE_SLOW_CALL": 2,
            "_NARROWEST": 5,
            "_TILE": 8,
        }.items():
            patch.setattr(dense, name, value)
        yield


def draw(n, p):
    return np.random.default_rng([n, p]).normal(size=(n, p))


@given(sizes, sizes, sizes, st.sampled_from("CF"), st.sampled_from("CF"), st.integers(1, 2))
def test_product(n, p, k, left_order, right_order, step):
    A, B = np.asarray(draw(n, p), order=left_order), np.asarray(draw(p, k), order=right_order)
    assert_allclose(dense.product(A[::step], B[:, ::step]), (A @ B)[::step, ::step], atol=1e-12)


@given(sizes, sizes)
def test_qr(n, p):
    A = draw(n, p)
    for Q, R, pivots in (*dense.qr(A.copy()), np.arange(p)), dense.pivoted_qr(A.copy()):
        assert_allclose(dense.product(Q, R), A[:, pivots], atol=1e-12)
        assert_allclose(Q.T @ Q, np.eye(min(n, p)), atol=1e-12)
        assert not np.tril(R, -1).any()
    assert (np.diff(np.abs(R.diagonal())) <= 1e-12).all()
    assert_allclose(abs(dense.triangle_of(A.copy())), abs(np.linalg.qr(A, "r")), atol=1e-9)


@given(sizes)
def test_cholesky_and_its_inverse(n):
    A = draw(n + 5, n)
    upper = dense.cholesky(A.T @ A)
    assert_allclose(upper, np.linalg.cholesky(A.T @ A).T, atol=1e-10)
    assert_allclose(dense.solve_upper(upper, A.T, True), np.linalg.solve(upper.T, A.T), atol=1e-10)
    assert_allclose(dense.invert_upper(upper.copy()) @ upper, np.eye(n), atol=1e-10)
    assert dense.cholesky(-A.T @ A) is None


@given(sizes, sizes)
def test_pivoted_cholesky_finds_the_rank(n, p):
    A = draw(n, p)
    factor, pivots = dense.pivoted_cholesky(A.T @ A, 1e-10)
    assert len(factor) == min(n, p) and sorted(pivots) == list(range(p))
    upper = np.triu(factor)
    assert_allclose(upper.T @ upper, A[:, pivots].T @ A[:, pivots], atol=1e-9)


@given(sizes, sizes)
def test_eigenvalues_and_vectors(n, p):
    A = draw(n, p)
    gram = A.T @ A
    values, vectors = dense.eigh(gram.copy())
    assert_allclose(vectors * values @ vectors.T, gram, atol=1e-9)
    assert_allclose(vectors.T @ vectors, np.eye(p), atol=1e-10)
    assert_allclose(dense.eigenvalues(gram.copy()), np.linalg.eigvalsh(gram), atol=1e-10)


@given(st.integers(2, 70), sizes, st.booleans())
def test_tridiagonalise(n, rank, is_diagonal):
    A, basis = draw(rank, n), draw(n, n)
    gram, Q = np.diag(A[0]) if is_diagonal else A.T @ A, np.eye(n)
    diagonal, below = dense.tridiagonalise(gram.copy(), Q)
    expected = np.diag(diagonal) + np.diag(below, 1) + np.diag(below, -1)
    assert_allclose(Q.T @ gram @ Q, expected, atol=1e-9)
    assert_allclose(Q.T @ Q, np.eye(n), atol=1e-12)
    dense.tridiagonalise(gram.copy(), rotated := basis.copy())
    assert_allclose(rotated, basis @ Q, atol=1e-10)


@given(sizes)
def test_upper_gram(n):
    upper = np.triu(draw(n, n))
    assert_allclose(dense.upper_gram(upper), upper.T @ upper, atol=1e-12)


@pytest.mark.parametrize("name", ["qr", "pivoted_qr", "cholesky", "invert_upper", "eigh"])
def test_each_can_be_cut_off(name):
    previous = swap_cut_off(-np.inf)
    try:
        with pytest.raises(OutOfTimeError):
            getattr(dense, name)(np.eye(40))
    finally:
        swap_cut_off(previous)
