"""The losses' and penalties' compiled shortcuts, against their plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logsumexp, softmax, xlogy

from sklearn_icd._engine.losses import (
    JointSquares,
    Logistic,
    Multinomial,
    RowLoss,
    Squared,
    SquaredHinge,
)
from sklearn_icd._engine.penalties import Separable
from sklearn_icd._engine.penalties.base import Score


@given(scale=st.sampled_from([1e-8, 1, 30, 200]), n=st.sampled_from([1, 257, 5000]))
def test_logistic_loss_keeps_its_relative_accuracy(scale, n):
    rng = np.random.default_rng(0)
    y, w = rng.choice([-1.0, 1.0], n), rng.random(n)
    margins = np.minimum(scale * np.abs(rng.standard_normal(n)), 690)
    for m in (margins, -margins):
        point = RowLoss(Logistic(), y, w).evaluate((y * m)[:, None], np.zeros(1))
        assert_allclose(point.value, w @ np.logaddexp(0, -m), rtol=1e-13)
        assert_allclose(point.derivative[:, 0], -w * y * expit(-m), rtol=1e-14)
        assert_allclose(point.curvature, w * expit(m) * expit(-m), rtol=1e-14)


@pytest.mark.parametrize("width", [*range(2, 11), 16, 37])
@given(scale=st.sampled_from([0, 1e-8, 1, 30, 200]), n=st.sampled_from([1, 70, 1100]))
def test_multinomial_loss_for_each_number_of_classes(width, scale, n):
    rng = np.random.default_rng(0)
    z, w = scale * rng.uniform(-1, 1, (n, width)), rng.random(n)
    step, zero, p = rng.standard_normal(z.shape), np.zeros(width), softmax(z, axis=1)
    for labels in (z.argmax(axis=1), rng.integers(width, size=n)):
        loss, own = Multinomial(labels, width, w), np.eye(width, dtype=bool)[labels]
        point, odds = loss.evaluate(z, zero), np.exp(z - z[own][:, None]) * ~own
        assert_allclose(point.value, w @ np.log1p(odds.sum(axis=1)), rtol=1e-12)
        derivative = np.where(own, -(p * ~own).sum(axis=1, keepdims=True), p)
        assert_allclose(point.derivative, w[:, None] * derivative, rtol=1e-12)
        for length in (0.5, 10):
            after = loss.evaluate(z + length * step, zero).value
            assert_allclose(loss.change(z, zero, step, length), after - point.value, atol=1e-9)
        apart = (p[:, None] * (step[:, :, None] - step[:, None])).sum(axis=2)
        assert_allclose(loss.follow(point, step, False)[1], w[:, None] * p * apart, rtol=1e-7)
        expected = w @ (logsumexp(z, axis=1) - z.mean(axis=1) - np.log(width))
        dual = w[:, None] * (1 / width - own)
        assert_allclose(loss.fenchel_young_gap(z, zero, dual), expected, atol=1e-11)


def weighted_loss(name, rng, n=20):
    """A loss; its rows' plain values and derivatives; and their conjugates at such a derivative."""
    w, signs, codes = rng.random(n) + 0.1, rng.choice([-1.0, 1.0], (n, 1)), rng.integers(3, size=n)
    if name in ("squared", "joint squares"):
        y = rng.standard_normal((n, 1 if name == "squared" else 3))
        loss = RowLoss(Squared(), y, w) if name == "squared" else JointSquares(y, w)
        return loss, lambda z: (z - y) ** 2 / 2, lambda z: z - y, lambda u: u * (u / 2 + y)
    if name == "logistic":
        return (
            RowLoss(Logistic(), signs, w),
            lambda z: np.logaddexp(0, -signs * z),
            lambda z: -signs * expit(-signs * z),
            lambda u: xlogy(abs(u), abs(u)) + xlogy(1 - abs(u), 1 - abs(u)),
        )
    if name == "squared hinge":
        return (
            RowLoss(SquaredHinge(), signs, w),
            lambda z: np.maximum(1 - signs * z, 0) ** 2,
            lambda z: -2 * signs * np.maximum(1 - signs * z, 0),
            lambda u: u * (u / 4 + signs),
        )
    own = np.eye(3)[codes]
    return (
        Multinomial(codes, 3, w),
        lambda z: own * (logsumexp(z, axis=1, keepdims=True) - z),
        lambda z: softmax(z, axis=1) - own,
        lambda u: xlogy(u + own, u + own),
    )


@pytest.mark.parametrize(
    "name", ["squared", "joint squares", "logistic", "squared hinge", "multinomial"]
)
@given(seed=st.integers(0, 99))
def test_change_and_fenchel_young_gap(name, seed):
    rng = np.random.default_rng(seed)
    loss, value, derivative, conjugate = weighted_loss(name, rng)
    raw, step, elsewhere = rng.standard_normal((3, loss.n_rows, loss.width))
    b, w = rng.standard_normal(loss.width), loss.weights[:, None]
    z, u = raw + b, derivative(elsewhere)
    assert_allclose(loss.change(raw, b, step, 0.7), np.sum(w * (value(z + 0.7 * step) - value(z))))
    slope = np.sum(w * derivative(z) * step)
    assert_allclose(loss.change(raw, b, step, 1e-14), 1e-14 * slope, rtol=1e-9)
    expected = np.sum(w * (value(z) + conjugate(u) - u * z))
    assert_allclose(loss.fenchel_young_gap(raw, b, w * u), expected)
    assert 0 <= loss.fenchel_young_gap(raw, b, w * derivative(z)) < 1e-13


@given(
    l1=st.sampled_from([0, 0.7]),
    l2=st.sampled_from([0, 0.4]),
    box=st.sampled_from([(-np.inf, np.inf), (0, 1), (-1, 2), (0, np.inf)]),
    seed=st.integers(0, 99),
)
def test_scores_and_assessment(l1, l2, box, seed):
    rng = np.random.default_rng(seed)
    x = np.clip(2 * rng.standard_normal(50) * (rng.random(50) < 0.6), *box)
    g, h, penalty = rng.standard_normal(50), rng.random(50) + 0.1, Separable(50, l1, l2, *box)

    def psi(v):
        return l1 * np.abs(v) + l2 * v**2 / 2

    def minimiser(pull, curvature):
        return np.clip(np.sign(pull) * np.maximum(np.abs(pull) - l1, 0) / curvature, *box)

    y = minimiser(h * x - g, h + l2)
    decrease = psi(x) - psi(y) - (y - x) * (g + h * (y - x) / 2)
    scores, found = penalty.scores(Score.DECREASE, x, g, h), penalty.assess(x, g, h)
    assert_allclose(np.maximum(scores, 0), decrease, atol=1e-12)
    assert_array_equal(penalty.violations(x, g) > 0, y != x)
    assert_allclose(found["value"], psi(x).sum())
    if l2 or np.isfinite(box).all():
        best = minimiser(-g, l2 or 1e-30)
        assert_allclose(found["gap"], np.sum(psi(x) - psi(best) + g * (x - best)))
