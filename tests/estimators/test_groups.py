"""GroupLasso and GroupLogisticRegression."""

import numpy as np
import pandas as pd
import pytest
from helpers import RULES, assert_monotone, classification, regression, squares_gradient
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_selection import SelectFromModel

import sklearn_icd as icd

LABELS = np.array([2, 0, 1, 1, 2, 2, 3, 0, 3, 1, 2, 4])


def group_violation(coef, gradient, labels, strengths, l1):
    """How far a proximal gradient step of length 1 moves the coefficients (features first)."""
    v = coef - gradient
    v = np.sign(v) * np.maximum(np.abs(v) - l1, 0)
    for label, strength in zip(np.unique(labels), strengths, strict=True):
        v[labels == label] *= max(0, 1 - strength / (np.linalg.norm(v[labels == label]) or 1))
    return np.abs(v - coef).max()


@given(
    n=st.integers(2, 80),
    p=st.integers(1, 200),
    seed=st.integers(0, 999),
    alpha=st.sampled_from([3e-3, 0.1]),
    l1_ratio=st.sampled_from([0.0, 0.3, 1.0]),
    layout=st.sampled_from([np.array, sparse.csc_array]),
)
def test_optimality(n, p, seed, alpha, l1_ratio, layout):
    (X, y), rng = regression(n, p, seed), np.random.default_rng(seed)
    labels = np.unique(rng.integers(p // 4 + 1, size=p), return_inverse=True)[1]
    weights = rng.choice([0, 1, 2.5, np.inf], labels.max() + 1, p=[0.04, 0.6, 0.3, 0.06])
    rows = rng.uniform(0.2, 2, n)
    model = icd.GroupLasso(labels, alpha, weights, l1_ratio, tol=1e-13).fit(layout(X), y, rows)
    strengths = [w if np.isinf(w) else alpha * (1 - l1_ratio) * w for w in weights]
    gradient = squares_gradient(model, X, y, rows)
    assert group_violation(model.coef_, gradient, labels, strengths, alpha * l1_ratio) < 1e-6


@given(shape=st.sampled_from([(60, 12), (15, 80)]), seed=st.integers(0, 999))
def test_the_interior_point_method_meets_the_kkt_conditions(shape, seed):
    (X, y), rng = regression(*shape, seed), np.random.default_rng(seed)
    X[:, 1], X[:, 2] = X[:, 0], 0
    labels = np.unique(rng.integers(shape[1] // 3, size=shape[1]), return_inverse=True)[1]
    weights = np.append(1, rng.choice([0, 1, 2.5, np.inf], labels.max(), p=[0.1, 0.5, 0.3, 0.1]))
    model = icd.GroupLasso(labels, 0.02, weights, inner_solver="interior-point", tol=1e-12)
    gradient = squares_gradient(model.fit(X, y), X, y)
    assert group_violation(model.coef_, gradient, labels, 0.02 * weights, 0) < 1e-6
    assert model.n_inner_iter_ <= 80 * model.n_block_updates_


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("l1_ratio", [0.0, 0.4])
def test_logistic_optimality(classes, l1_ratio):
    X, y = classification(90, classes=classes)
    model = icd.GroupLogisticRegression(LABELS, 0.04, l1_ratio=l1_ratio, tol=1e-13).fit(X, y)
    errors = (model.predict_proba(X) - np.eye(classes)[y])[:, -len(model.coef_) :] / len(y)
    strengths = 0.04 * (1 - l1_ratio) * np.sqrt(np.bincount(LABELS))
    assert np.abs(errors.sum(axis=0)).max() < 1e-10
    assert group_violation(model.coef_.T, X.T @ errors, LABELS, strengths, 0.04 * l1_ratio) < 1e-8
    assert model.selected_groups_.tolist() == sorted(set(LABELS[model.coef_.any(axis=0)]))


@pytest.mark.parametrize("selection", RULES)
def test_rules_pick_among_groups(selection):
    X, y = regression()
    expected = icd.GroupLasso(LABELS, 0.1, tol=1e-13).fit(X, y).coef_
    for blocks, size in [
        ("order", 1),
        ("sort", 2),
        ("variable", 1),
        ("variable", 2),
        ("forest", 5),
    ]:
        settings = {"selection": selection, "blocks": blocks, "block_size": size, "random_state": 0}
        model = icd.GroupLasso(LABELS, 0.1, **settings).fit(X, y)
        assert_allclose(model.coef_, expected, atol=1e-4)
        assert_monotone(model)


def test_one_update_solves_a_singular_group():
    rng = np.random.default_rng(0)
    X = np.eye(6)[rng.integers(6, size=90)]
    X, y = np.column_stack([X, np.zeros(90)]), X @ np.arange(6.0) + rng.standard_normal(90)
    model = icd.GroupLasso([0] * 6 + [1], 0.05, selection="cyclic", block_size=1, tol=1e-12)
    assert model.fit(X, y).n_iter_ == 1


def test_a_group_too_large_to_diagonalise():
    X, y = regression(40, 1200)
    model = icd.GroupLasso(600, 0.02, tol=1e-11).fit(X, y)
    labels, strengths = np.arange(1200) // 600, [0.02 * np.sqrt(600)] * 2
    assert group_violation(model.coef_, squares_gradient(model, X, y), labels, strengths, 0) < 1e-6


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("l1_ratio", [0.0, 0.01])
def test_newton_steps_on_a_wide_face(layout, l1_ratio):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 1500)) + rng.standard_normal((60, 1)) + 1
    y, alpha = rng.standard_normal(60), 1e-3
    model = icd.GroupLasso(25, alpha, l1_ratio=l1_ratio, tol=1e-10)
    model.fit(layout(X), y)
    assert np.count_nonzero(model.coef_) > 512
    labels, strengths = np.arange(1500) // 25, [5 * alpha * (1 - l1_ratio)] * 60
    gradient = squares_gradient(model, X, y)
    assert group_violation(model.coef_, gradient, labels, strengths, alpha * l1_ratio) < 1e-7


def test_every_way_to_name_groups():
    X, y = regression()
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    expected = icd.GroupLasso(LABELS, 0.2).fit(X, y)
    lists = [np.flatnonzero(k == LABELS)[::-1] for k in (3, 1, 0, 4, 2)]
    words = np.array(["v", "w", "x", "y", "z"])
    for groups in (
        lists,
        [list(frame.columns[g]) for g in lists],
        words[LABELS],
        pd.Series(LABELS),
    ):
        assert_allclose(icd.GroupLasso(groups, 0.2).fit(frame, y).coef_, expected.coef_, atol=1e-7)
    named = icd.GroupLasso(words[LABELS], 0.2).fit(X, y)
    assert 0 < len(named.selected_groups_) < 5
    assert named.selected_groups_.tolist() == words[expected.selected_groups_].tolist()
    assert_allclose(
        icd.GroupLasso(None, 0.1).fit(X, y).coef_, icd.Lasso(0.1).fit(X, y).coef_, atol=1e-8
    )
    support = SelectFromModel(icd.GroupLasso(LABELS, 0.2)).fit(X, y).get_support()
    assert support.tolist() == np.isin(LABELS, expected.selected_groups_).tolist()


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([["a", "b", "b"], ["c", "d"]], r"groups\[0\] holds a column twice"),
        ([["a"], ["c", "d"]], r"missing \['b'\]"),
        ([["a", "b"], ["c", "d", "z"]], r"unknown columns \['z'\]"),
        ([[0, 1], [2, 3, 7]], r"\[7\], outside"),
        ([[0, 1, 2, 3], []], "empty"),
        ([0, 0, 1], "3 labels, but X has 4"),
        ([0, None, 1, 1], r"missing \[1\]"),
        (3, r"\[3\] are left over"),
    ],
)
def test_bad_groups(groups, message):
    X, y = regression(p=4)
    with pytest.raises(ValueError, match=message):
        icd.GroupLasso(groups).fit(pd.DataFrame(X, columns=list("abcd")), y)
