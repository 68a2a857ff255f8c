"""Cross-validation on shared sums and on weights, and paths that the compiled loop follows."""

import tracemalloc

import joblib
import numpy as np
import pytest
from helpers import FitCallback, classification, needs_scikit_learn, regression, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from objectives import LONG, objective
from scipy import sparse, special
from sklearn.model_selection import KFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit

import sklearn_icd as icd
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.matrices.scatter import Scatters
from sklearn_icd._problems.leave_one_out import squares

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
has_callbacks = needs_scikit_learn(1, 9)


def errors_by_hand(model, X, y, cv, weights=None):
    weights = np.ones(len(y)) if weights is None else weights
    plain = icd.ElasticNet(l1_ratio=model.l1_ratio, fit_intercept=model.fit_intercept, tol=1e-13)
    errors = []
    for alpha in model.alphas_:
        for train, test in cv:
            plain.set_params(alpha=alpha).fit(X[train], y[train], weights[train])
            errors.append(np.average((plain.predict(X[test]) - y[test]) ** 2, None, weights[test]))
    return np.reshape(errors, (len(model.alphas_), -1))


@given(
    st.sampled_from([1, 2, 5, 9, 60]),
    st.sampled_from(LAYOUTS),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_scatter_matrices(p, layout, centred, weighted, seed):
    (X, Y), rng = regression(700, p, seed, targets=2), np.random.default_rng(seed)
    X[:, 0] += 1e9 * centred
    weights = rng.uniform(0.1, 2, 700) if weighted else None
    parts = [np.arange(300), 300 + rng.permutation(400)[:250], np.array([699, 699])]
    found = Scatters(Matrix.wrap(layout(X)), Y, weights, parts, centred).merged([0, 1, 2])
    rows = np.concatenate(parts)
    Z, own = np.hstack([X, Y])[rows], np.ones(len(rows)) if weights is None else weights[rows]
    Z[:, 0] -= 1e9 * centred
    means = own @ Z / own.sum() * centred
    assert_allclose(found.matrix, (Z - means).T @ (own[:, None] * (Z - means)), atol=1e-9)
    assert_allclose((found.anchor + found.offset)[1:], means[1:], atol=1e-12)
    assert found.total == pytest.approx(own.sum())


@pytest.mark.parametrize("shape", [(80, 12), (30, 200)], ids=["gram", "data"])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("split", ["k", "shuffle", "time", "bootstrap"])
def test_held_out_errors(shape, layout, intercept, split):
    (X, y), rng = regression(*shape), np.random.default_rng(0)
    weights = rng.integers(0, 4, len(y)).astype(float)
    splitters = {
        "k": KFold(3, shuffle=True, random_state=0),
        "shuffle": ShuffleSplit(2, test_size=0.3, random_state=0),
        "time": TimeSeriesSplit(2),
    }
    drawn = [(rng.integers(0, len(y), len(y)), np.arange(9))] * 2
    cv = list(splitters[split].split(X)) if split in splitters else drawn
    model = icd.ElasticNetCV(alphas=4, eps=0.02, cv=cv, fit_intercept=intercept, tol=1e-12)
    model.fit(layout(X), y, weights)
    assert_allclose(model.mse_path_, errors_by_hand(model, X, y, cv, weights), rtol=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_columns_far_from_zero_cost_no_accuracy(layout):
    X, y = regression(90, 6)
    X = np.round(X * 64) / 64  # so that the shift is exact
    far = icd.LassoCV(alphas=8).fit(layout(X + np.array([1e12, 0, 0, 1e9, 0, 0])), y + 2.0**20)
    near = icd.LassoCV(alphas=8).fit(X, y)
    assert_allclose(far.mse_path_, near.mse_path_, rtol=1e-6)
    assert_allclose(far.coef_, near.coef_, atol=1e-6)


def test_a_huge_cell_in_one_fold_leaves_the_others_alone():
    X, y = regression(90, 6)
    X[3, 0] = 1e12
    model = icd.LassoCV(alphas=[0.3, 0.01], cv=3).fit(X, y)
    assert_allclose(model.mse_path_, errors_by_hand(model, X, y, list(KFold(3).split(X))), 1e-4)


def test_the_data_take_over_where_the_gram_matrix_is_too_coarse():
    """The fit is nearly perfect, and the powers nearly dependent."""
    X = np.vander(np.linspace(1, 2, 200), 6, increasing=True)
    y, alphas = X @ [1, -2, 3, -1, 0.5, 0.1], np.geomspace(1, 1e-12, 13)
    _, coefs, gaps = icd.lasso_path(X, y, alphas=alphas)
    for alpha, coef, gap in zip(alphas, coefs.T, gaps, strict=True):
        model = icd.Lasso(alpha, fit_intercept=False).fit(X, y)
        found, best = objective(model, X, y, (coef[None].astype(LONG), 0)), objective(model, X, y)
        assert found - best <= gap + 1e-12 * best
        assert gap <= 1e-4 * found
    errors = icd.LassoCV(alphas=[1e-12], cv=KFold(3, shuffle=True, random_state=0)).fit(X, y)
    assert 0 <= errors.mse_path_.min() <= errors.mse_path_.max() < 1e-9


@given(
    st.sampled_from([(40, 8), (25, 60), (150, 900)]),
    st.sampled_from([1.0, 0.5]),
    st.sampled_from([1e-3, 1e-9]),
    st.integers(0, 99),
)
def test_every_alpha_has_a_true_certificate(shape, ratio, tol, seed):
    X, y = regression(*shape, seed)
    alphas, coefs, gaps = icd.enet_path(X, y, l1_ratio=ratio, alphas=25, eps=0.05, tol=tol)
    residuals, l1, l2 = y[:, None] - X @ coefs, alphas * ratio, alphas * (1 - ratio)
    primal = np.mean(residuals**2, 0) / 2 + l1 * np.abs(coefs).sum(0) + l2 * np.sum(coefs**2, 0) / 2
    slopes = np.abs(X.T @ residuals) / len(y)

    def dual(scale):
        excess = np.sum(np.maximum(scale * slopes - l1, 0) ** 2, 0) / (2 * l2) if ratio < 1 else 0
        return np.mean(scale * residuals * (y[:, None] - scale * residuals / 2), 0) - excess

    best = dual(np.minimum(1, l1 / slopes.max(axis=0)))
    best = np.maximum(best, dual(1.0)) if ratio < 1 else best
    assert (primal - best <= gaps + 1e-12 * primal).all()
    assert (gaps <= tol * primal * (1 + 1e-6)).all()


def test_a_straight_piece_of_the_path_takes_no_rounds():
    X, y = regression(200, 3)
    assert sum(icd.lasso_path(X, y, return_n_iter=True, tol=1e-6)[3]) < 50


def test_a_path_may_end_at_zero():
    X, y = regression()
    _, coefs, gaps = icd.lasso_path(X, y, alphas=[0.5, 0.1, 0.1, 0])
    assert_allclose(coefs[:, -1], np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-8)
    assert_allclose(coefs[:, 1], coefs[:, 2])
    assert np.isnan(gaps).tolist() == [False, False, False, True]


@pytest.mark.parametrize("shape", [(300, 12), (40, 300)])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("classes", "ratio"), [(2, 1.0), (2, 0.5), (3, 1.0)])
def test_logistic_path(shape, layout, classes, ratio):
    X, y = classification(*shape, classes=classes)
    options = {"l1_ratio": ratio, "Cs": 30, "eps": 0.1, "tol": 1e-12}
    Cs, coefs, intercepts, gaps = icd.logistic_path(layout(X), y, **options)
    assert not coefs[..., 0].any()
    assert coefs[..., 1].any()
    assert gaps.max() < 1e-10
    for k, C in enumerate(Cs):
        scores = X @ coefs[..., k].T + intercepts[..., k]
        if classes == 2:
            misses = special.expit(scores) - y
        else:
            misses = special.softmax(scores, axis=1) - np.eye(3)[y]
        assert violation(coefs[..., k].T, C * X.T @ misses, ratio, 1 - ratio) < 1e-4
        assert np.abs(misses.sum(axis=0)).max() < 1e-7


def test_logistic_path_arguments():
    X, y = classification()
    Cs, coefs, intercepts, _ = icd.logistic_path(X.astype(np.float32), y, l1_ratio=0, Cs=[3, 0.1])
    assert (Cs.tolist(), coefs.dtype) == ([0.1, 3], np.float32)
    model = icd.LogisticRegression(C=3).fit(X, y)
    assert_allclose([*coefs[:, 1], intercepts[1]], [*model.coef_[0], *model.intercept_], atol=1e-3)
    for options, message in [
        ({"l1_ratio": 0}, "grid"),
        ({"Cs": [0]}, "Cs"),
        ({"colour": 1}, "colour"),
        ({"sample_weight": 1.0 * y}, "one class"),
    ]:
        with pytest.raises(ValueError, match=message):
            icd.logistic_path(X, y, **options)


@pytest.mark.parametrize(
    ("model", "shape"),
    [(icd.LassoCV(alphas=5), (20000, 40)), (icd.LogisticRegressionCV(Cs=2), (6000, 150))],
)
def test_folds_do_not_copy_x(model, shape):
    X, y = classification(*shape)
    tracemalloc.start()
    model.set_params(n_jobs=1).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * X.nbytes


@pytest.mark.parametrize("kind", [icd.LassoCV, icd.LogisticRegressionCV, icd.RidgeCV])
@pytest.mark.parametrize("shape", [(3000, 30), (60, 400)])
def test_folds_do_not_depend_on_threads(kind, shape):
    X, y = classification(*shape)
    one, two = (kind(cv=3, n_jobs=n_jobs).fit(X, y) for n_jobs in (1, 2))
    assert_array_equal(one.coef_, two.coef_)
    assert_array_equal(getattr(one, "mse_path_", 0), getattr(two, "mse_path_", 0))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [icd.LassoCV, icd.LogisticRegressionCV, icd.RidgeCV])
def test_folds_go_to_a_chosen_backend(kind):
    X, y = classification(40, 200)
    with joblib.parallel_config(backend="loky"):
        afar = kind(cv=3, n_jobs=2).fit(X, y)
    assert_allclose(afar.coef_, kind(cv=3).fit(X, y).coef_)


@pytest.mark.parametrize(
    ("cv", "message"), [("loo", "cv"), ([], "no folds"), ([(range(60), [])], "no test rows")]
)
def test_bad_folds(cv, message):
    cv = [(list(train), np.array(test, int)) for train, test in cv] if cv != "loo" else cv
    with pytest.raises(ValueError, match=message):
        icd.LassoCV(cv=cv).fit(*regression())


def test_verbose_names_the_fold_and_the_alpha(capsys):
    X, y = classification()
    icd.LassoCV(alphas=[0.1, 0.02], cv=3, verbose=1).fit(X, y)
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("fold")]
    assert len(lines) == 6
    assert lines[-1].startswith("fold 3/3  alpha 2/2 = 0.02 ")
    icd.LogisticRegressionCV(Cs=[2], l1_ratios=[0, 1], cv=2, verbose=1).fit(X, y)
    assert "fold 2/2  l1_ratio 1  C 1/1 = 2 " in capsys.readouterr().out


@has_callbacks
def test_callbacks_count_the_folds_and_the_alphas(capsys):
    from sklearn.callback import ProgressBar

    class Tasks(FitCallback):
        def __init__(self):
            self.ended = []

        def setup(self, estimator, context): ...

        def teardown(self, estimator, context): ...

        def on_fit_task_begin(self, estimator, context): ...

        def on_fit_task_end(self, estimator, context):
            self.ended.append((context.task_name, context.max_subtasks))

    tasks = Tasks()
    icd.LassoCV(alphas=4, cv=3).set_callbacks(tasks, ProgressBar()).fit(*regression())
    assert tasks.ended[:16] == ([("alpha", 0)] * 4 + [("fold", 4)]) * 3 + [("cross-validation", 3)]
    assert "fold #2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("shape", "layout"),
    [((150, 20), np.array), ((150, 20), sparse.csc_array), ((90, 200), np.array)],
)
@pytest.mark.parametrize("ratio", [1.0, 0.5])
@pytest.mark.parametrize("weighted", [False, True])
def test_alo_is_near_leave_one_out(shape, layout, ratio, weighted):
    X, y = regression(*shape)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y)) if weighted else None
    options = {"l1_ratio": ratio, "alphas": 6, "eps": 0.01 if shape[0] > shape[1] else 0.3}
    near = icd.ElasticNetCV(cv="alo", **options).fit(layout(X), y, weights)
    true = icd.ElasticNetCV(cv=LeaveOneOut(), **options)
    # Leaving a row out must not change the penalty beside the summed loss.
    true.set_params(alphas=near.alphas_ * len(y) / (len(y) - 1)).fit(X, y, weights)
    expected = np.average(true.mse_path_, axis=1, weights=weights)
    assert near.mse_path_.shape == (6, 1)
    assert_allclose(near.mse_path_[:, 0], expected, rtol=0.05 if shape[0] > shape[1] else 0.2)
    if not weighted:
        spread = true.mse_path_.std(axis=1, ddof=1) / len(y) ** 0.5
        assert_allclose(near.mse_standard_error_, spread, rtol=0.1 if shape[0] > shape[1] else 0.4)
    refit = icd.ElasticNet(near.alpha_, l1_ratio=ratio).fit(X, y, weights)
    assert_allclose(near.coef_, refit.coef_, atol=1e-4)


@pytest.mark.parametrize("shape", [(60, 25), (80, 300)])
def test_alo_is_rad_and_malekis_formula(shape):
    X, y = regression(*shape)
    X[:, 1::2] += 0.9 * X[:, :-1:2] if shape[1] % 2 else 0.9 * X[:, ::2]  # so that features leave
    options = {"alphas": 40, "eps": 0.002 if shape[0] > shape[1] else 0.2, "tol": 1e-13}
    model = icd.LassoCV(cv="alo", fit_intercept=False, **options).fit(X, y)
    for coef, found in zip(icd.lasso_path(X, y, **options)[1].T, model.mse_path_, strict=True):
        leverages = np.sum(np.linalg.qr(X[:, coef != 0])[0] ** 2, axis=1)
        assert found[0] == pytest.approx(np.mean(((y - X @ coef) / (1 - leverages)) ** 2))


@pytest.mark.parametrize("intercept", [True, False])
def test_alo_is_exact_for_a_ridge(intercept):
    X, y = regression()
    alphas = np.geomspace(10, 0.01, 20)
    near = icd.ElasticNetCV(l1_ratio=0, alphas=alphas, cv="alo", fit_intercept=intercept).fit(X, y)
    exact = icd.RidgeCV(alphas * 60, fit_intercept=intercept).fit(X, y)
    assert_allclose(near.mse_path_[:, 0], -exact.scores_[0], rtol=1e-7)


def test_alo_with_dummies_that_are_dependent_or_alone():
    (X, y), rng = regression(200, 4), np.random.default_rng(0)
    levels = np.append([4, 5], rng.integers(0, 4, 198))
    X, y = np.hstack([X, np.eye(6)[levels]]), y + 3 * rng.standard_normal(6)[levels]
    near = icd.LassoCV(alphas=8, eps=1e-4, cv="alo").fit(X, y)
    true = icd.LassoCV(alphas=near.alphas_, cv=LeaveOneOut()).fit(X, y)
    assert_allclose(near.mse_path_[:, 0], true.mse_path_.mean(axis=1), rtol=0.1)


@pytest.mark.parametrize("shape", [(150, 8), (60, 90)])
@pytest.mark.parametrize("ratio", [0.0, 1.0])
def test_logistic_alo_is_near_leave_one_out(shape, ratio):
    X, y = classification(*shape)
    options = {"Cs": [0.03, 0.1, 0.15], "l1_ratios": [ratio], "scoring": "neg_log_loss"}
    options["use_legacy_attributes"] = False
    near = icd.LogisticRegressionCV(cv="alo", **options).fit(X, y)
    true = icd.LogisticRegressionCV(cv=LeaveOneOut(), **options).fit(X, y)
    assert near.scores_.shape == (1, 1, 3)
    assert_allclose(near.scores_[0], true.scores_.mean(axis=0), rtol=0.05)
    assert_allclose(
        near.coef_, icd.LogisticRegression(C=near.C_, l1_ratio=ratio).fit(X, y).coef_, atol=1e-3
    )


@pytest.mark.parametrize("size", [1.0, 1e8])
@pytest.mark.parametrize("ratio", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_alo_refits_the_only_row_of_a_dummy(size, ratio, layout):
    rng = np.random.default_rng(0)
    X, y = np.c_[size * (np.arange(12) == 0), rng.normal(size=12)], rng.normal(size=12)
    alphas = np.geomspace(0.3, 1e-4, 5)
    near = icd.ElasticNetCV(l1_ratio=ratio, alphas=alphas, cv="alo").fit(layout(X), y)
    true = icd.ElasticNetCV(l1_ratio=ratio, alphas=alphas * 12 / 11, cv=LeaveOneOut()).fit(X, y)
    kept = [0, 2, 3, 4]  # at the second alpha, most rows decide whether the other feature enters
    assert_allclose(near.mse_path_[kept, 0], true.mse_path_[kept].mean(axis=1), rtol=0.02)


def test_logistic_alo_refits_the_rows_that_decide_the_support():
    rng = np.random.default_rng(0)
    y = np.arange(60) % 2
    X = rng.normal(size=(60, 500)) + 1.2 * np.outer(y, np.arange(500) < 12)
    options = {"Cs": [0.2, 0.5, 1.5], "l1_ratios": [1], "scoring": "neg_log_loss"}
    options["use_legacy_attributes"] = False
    near = icd.LogisticRegressionCV(cv="alo", **options).fit(X, y)
    true = icd.LogisticRegressionCV(cv=LeaveOneOut(), **options).fit(X, y)
    assert_allclose(near.scores_[0], true.scores_.mean(axis=0), rtol=0.04)
    assert any("approximation fails" in stage["reason"] for stage in near.stages_)


def test_alo_scores_a_large_lassos_unreliable_models_roughly(monkeypatch):
    X, y = regression(120, 200)
    with pytest.warns(UserWarning, match="cannot be trusted"):
        whole = icd.LassoCV(cv="alo", alphas=30, eps=0.003).fit(X, y)
        monkeypatch.setattr(squares, "_MANY_ROWS", 0)
        monkeypatch.setattr(squares, "_MODELS_AT_ONCE", 2)
        rough = icd.LassoCV(cv="alo", alphas=30, eps=0.003).fit(X, y)
    assert any("unreliable" in stage["reason"] for stage in rough.stages_)
    assert_allclose(rough.mse_path_[:10], whole.mse_path_[:10], rtol=1e-4)
    assert_allclose(rough.mse_path_[:24], whole.mse_path_[:24], rtol=0.3)


def test_alo_warns_and_refuses():
    X, y = regression(30, 90)
    with pytest.warns(UserWarning, match="support there nears the number of rows"):
        icd.LassoCV(cv="alo").fit(X, y)
    with pytest.warns(UserWarning, match="cannot be trusted for C"):
        icd.LogisticRegressionCV(Cs=10, cv="alo", l1_ratios=[1]).fit(X, y > np.median(y))
    with pytest.raises(ValueError, match="two classes"):
        icd.LogisticRegressionCV(cv="alo").fit(*classification(classes=3))
    with pytest.raises(ValueError, match="cv"):
        icd.GroupLassoCV(cv="alo").fit(X, y)
