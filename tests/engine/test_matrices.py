"""One contract, against NumPy, for every kind of storage."""

import numpy as np
import pytest
from helpers import dense
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special

from sklearn_icd._engine.hessians import GramHessian, coupled
from sklearn_icd._engine.inner.grouped import RowSide
from sklearn_icd._engine.losses import Multinomial
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.matrices.constant import WithConstant, WithConstantRow
from sklearn_icd._engine.matrices.factor import Factor
from sklearn_icd._engine.matrices.lines import Lines
from sklearn_icd._engine.matrices.shifted import Shifted

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(
    shape=st.sampled_from(
        [(1, 1), (7, 3), (3, 40), (300, 15), (15, 300), (1100, 130), (130, 1100)]
    ),
    density=st.sampled_from([0.0, 0.1, 0.6, 1.0]),
    width=st.sampled_from([1, 3, 15]),
)
def test_products(layout, dtype, shape, density, width):
    rng = np.random.default_rng(0)
    stored = (rng.standard_normal(shape) * (rng.random(shape) < density) + 8).astype(dtype) - 8
    whole, (n, p) = Matrix.wrap(layout(stored)), shape
    chosen = rng.permutation(p)[: min(60, (p + 1) // 2)]
    views = [
        (whole, stored.astype(float)),
        (whole.take(chosen), stored[:, chosen].astype(float)),
    ]
    if not whole.sparse:
        shift = (np.arange(p) % 3 == 0) * dtype(2)
        shifted, moved = Shifted(whole, shift.astype(float)), (stored - shift).astype(float)
        padded = layout(np.pad(stored, 1, constant_values=np.nan))
        views += [
            (Matrix.wrap(padded[1:-1, 1:-1]), stored.astype(float)),
            (shifted, moved),
            (shifted.take(chosen), moved[:, chosen]),
        ]
    for matrix, A in views:
        x, v, w = rng.random((A.shape[1], width)), rng.random((n, width)), rng.random(n)
        some = np.arange(A.shape[1])[:50]
        means = (w @ A / w.sum())[some]
        centred, old = A[:, some] - means, len(some) // 3
        for found, expected in [
            (matrix.dot(x), A @ x),
            (matrix.rdot(v), A.T @ v),
            (matrix.normal(w, x), A.T @ (w[:, None] * (A @ x))),
            (matrix.gram(some, old, w, means, w.sum()), (centred.T * w)[old:] @ centred),
            (matrix.moments(w, v[:, 0].copy()), [w @ A, w @ A**2, v[:, 0] @ A]),
            (dense(matrix.export()), A),
        ]:
            assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("width", range(2, 14))
@given(n=st.integers(1, 140), p=st.integers(1, 60))
def test_products_with_a_few_vectors(width, n, p):
    rng = np.random.default_rng(0)
    X, x, v = rng.random((n, p)), rng.random((p, width)), rng.random((n, width))
    x[-1, 0] = v[-1, 0] = np.inf  # which must not leak into the other vectors
    assert_allclose(Matrix.wrap(X).dot(x), (X[:, :, None] * x).sum(axis=1))
    assert_allclose(Matrix.wrap(X).rdot(v), (X.T[:, :, None] * v).sum(axis=1))


@pytest.mark.parametrize("layout", LAYOUTS[2:])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sparse_products_with_any_number_of_vectors(layout, dtype):
    rng = np.random.default_rng(0)
    X = (rng.random((300, 20)) * (rng.random((300, 20)) < 0.2)).astype(dtype)
    matrix = Matrix.wrap(layout(X))
    for width in range(1, 70):
        x, v = rng.random((20, width)), rng.random((300, width))
        assert_allclose(matrix.dot(x), X @ x)
        assert_allclose(matrix.rdot(v), X.T @ v)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_constant_column_or_row(layout, dtype):
    rng = np.random.default_rng(0)
    stored = (rng.standard_normal((30, 8)) * (rng.random((30, 8)) < 0.4)).astype(dtype)
    inner, wider = Matrix.wrap(layout(stored)), np.column_stack([stored, np.full(30, 2.5)])
    for matrix, A in [
        (WithConstant(inner, 2.5), wider),
        (WithConstantRow(Matrix(inner.rows, False), 2.5), wider.T),
    ]:
        x, v, w = rng.random((A.shape[1], 1)), rng.random(len(A)), rng.random(len(A))
        some = np.array([1, 4, 5, 8])
        for found, expected in [
            (matrix.dot(x), A @ x),
            (matrix.rdot(v), A.T @ v),
            (matrix.normal(w, x), A.T @ (w[:, None] * (A @ x))),
            (matrix.normal(None, x), A.T @ (A @ x)),
            (matrix.gram(some, 1, w), (A[:, some].T * w)[1:] @ A[:, some]),
            (matrix.moments(w, v), [w @ A, w @ A**2, v @ A]),
            (dense(matrix.take(some).export()), A[:, some]),
            (dense(matrix.export()), A),
        ]:
            assert_allclose(found, expected, atol=1e-9)


@given(rows=st.lists(st.lists(st.integers(-1, 6), max_size=4), min_size=1, max_size=5))
def test_indices_are_inspected(rows):
    flat = np.array([j for row in rows for j in row], np.intc)
    pointers = np.cumsum([0, *map(len, rows)])
    lines = Lines(np.ones(len(flat)), flat, pointers[:-1], pointers[1:], 6)
    rising = all(row == sorted(set(row)) for row in rows)
    assert lines.inspect() == (all(0 <= j < 6 for j in flat), rising)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("single_precision", [False, True])
def test_gram_matrix_is_kept_and_extended(layout, single_precision):
    rng = np.random.default_rng(0)
    A, w = rng.standard_normal((2500, 150)) + 1, rng.random(2500)
    centred = A - w @ A / w.sum()
    expected, earlier = (centred.T * w) @ centred, np.arange(0)
    whole = GramHessian(Matrix.wrap(layout(A)), w, w.sum())
    for _ in range(6):
        ids = np.sort(rng.permutation(150)[:100])
        hessian = whole.working_block(ids)
        hessian.allow_single_precision(single_precision)
        assert hessian.single_precision == (single_precision and not hessian.is_sparse)
        assert hessian.entries_cost(np.flatnonzero(np.isin(ids, earlier))) == 0 or not len(earlier)
        assert_allclose(
            hessian.dense(), expected[np.ix_(ids, ids)], atol=1e-2 if single_precision else 1e-9
        )
        earlier = ids


@given(size=st.sampled_from([2, 9, 250]), seed=st.integers(0, 99))
def test_factor_follows_its_variables(size, seed):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((size + 5, size))
    matrix, factor, members = root.T @ root, Factor(), np.arange(0)
    for _ in range(3):
        new = rng.permutation(np.setdiff1d(np.arange(size), members))[: size // 2 + 1]
        members = np.concatenate([members, new])
        assert factor.extend(matrix[np.ix_(members, new)])
        factor.keep(mask := rng.permutation(len(members)) >= len(members) // 2)
        members = members[mask]
        rhs = rng.standard_normal((len(members), 2))
        assert_allclose(matrix[np.ix_(members, members)] @ factor.solve(rhs), rhs, atol=1e-8)


def test_long_sparse_lines_are_taken_in_pieces():
    rng = np.random.default_rng(0)
    A = sparse.csc_array(rng.standard_normal((140_000, 5)) * (rng.random((140_000, 5)) < 0.01))
    matrix, x, v = Matrix.wrap(A), rng.random((5, 2)), rng.random(140_000)
    assert_allclose(matrix.dot(x), A @ x)
    assert_allclose(matrix.rdot(v), A.T @ v)
    assert_allclose(matrix.moments(v, 1 - v), [v @ A, v @ A**2, (1 - v) @ A])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("ridge", [0.0, 0.3])
def test_a_system_on_groups_is_solved_on_its_rows(layout, ridge):
    rng = np.random.default_rng(0)
    A, w, rhs = rng.standard_normal((30, 200)) + 1, rng.random(30), rng.random(200)
    groups, x = 3 * rng.permutation(20).repeat(10), rng.standard_normal(200)
    norms, centred = np.sqrt(np.bincount(groups, x**2))[groups], A - w @ A / w.sum()
    diagonal, u = 1 / norms + ridge, x / norms**1.5
    system = (centred.T * w) @ centred + np.diag(diagonal)
    system -= np.outer(u, u) * (groups[:, None] == groups)
    hessian = GramHessian(Matrix.wrap(layout(A)), w, w.sum())
    assert_allclose(system @ RowSide()(hessian, diagonal, u, groups, rhs), rhs, atol=1e-8)


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("is_ordered", [True, False])
def test_gram_matrix_of_sparse_data_with_few_zeros(layout, is_ordered):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((900, 70)) * (rng.random((900, 70)) < 0.8)
    weights, stored = rng.random(900) * (rng.random(900) < 0.7), layout(A)
    if not is_ordered:
        stored.indices[:2], stored.data[:2] = stored.indices[1::-1], stored.data[1::-1]
    for columns in np.arange(70), rng.permutation(70)[:50]:
        found = Matrix.wrap(stored).gram(columns, 0, weights)
        assert_allclose(found, (A[:, columns].T * weights) @ A[:, columns], atol=1e-10)


@pytest.mark.parametrize("slab_entries", [100, 10**6])
@pytest.mark.parametrize("density", [0.05, 0.8])
def test_multinomial_hessian_of_sparse_data(monkeypatch, slab_entries, density):
    monkeypatch.setattr(coupled, "SLAB_ENTRIES", slab_entries)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 12)) * (rng.random((200, 12)) < density)
    scores, loss = rng.standard_normal((200, 3)), Multinomial(np.arange(200) % 3, 3, np.ones(200))
    point, p = loss.evaluate(scores, np.zeros(3)), special.softmax(scores, axis=1)
    of_rows = p[:, :, None] * (np.eye(3) - p[:, None])
    found = loss.hessian(Matrix.wrap(sparse.csr_array(A)), point, False).dense()
    assert_allclose(found, np.einsum("ia,ib,ikl->akbl", A, A, of_rows).reshape(36, 36), atol=1e-11)
