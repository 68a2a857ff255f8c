"""model_selection and inspection."""

from functools import partial

import numpy as np
import pytest
from helpers import fit_unfinished, regression
from matplotlib import pyplot
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_icd as icd
from sklearn_icd._displays.convergence import ConvergenceDisplay
from sklearn_icd._displays.fit_times import FitTimeDisplay
from sklearn_icd._displays.paths import CoefficientPathDisplay, CrossValidationDisplay
from sklearn_icd.model_selection import refit_fastest, with_convergence


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_fastest_of_the_ties():
    results = {"mean_test_score": [-2.0, -2.00001, -2.1, np.nan], "mean_fit_time": [4, 3, 2, 1]}
    assert refit_fastest(results) == 1
    assert refit_fastest(results, rtol=0) == 0
    assert refit_fastest(results, rtol=0.1) == 2
    with pytest.raises(ValueError, match="no metric 'r2'"):
        refit_fastest(results, metric="r2")
    with pytest.raises(ValueError, match="finite score"):
        refit_fastest({"mean_test_score": [np.nan], "mean_fit_time": [1]})


def test_in_a_search_with_several_metrics():
    pipeline = make_pipeline(StandardScaler(), icd.Lasso())
    grid = {"lasso__alpha": [0.02, 50], "lasso__block_size": [1, 4]}
    refit, scoring = partial(refit_fastest, metric="r2"), ["r2", "neg_mean_absolute_error"]
    search = GridSearchCV(pipeline, grid, refit=refit, scoring=scoring, cv=2).fit(*regression())
    assert search.best_index_ == np.argmin(search.cv_results_["mean_fit_time"][:2])
    line = ConvergenceDisplay.from_estimator(search).lines_[0]
    np.testing.assert_array_equal(line.get_xdata(), search.best_estimator_[-1].history_["time"])


@pytest.mark.parametrize("x_axis", ["time", "block_updates", "inner_iterations"])
@pytest.mark.parametrize("y_axis", ["gap", "objective"])
def test_lines_are_the_histories(x_axis, y_axis):
    fits = [
        icd.Lasso(0.05, selection=rule, block_size=1, tol=1e-4).fit(*regression())
        for rule in ("cyclic", "gs")
    ]
    display = ConvergenceDisplay.from_estimator(fits, x_axis=x_axis, y_axis=y_axis)
    assert [line.get_label() for line in display.lines_] == ["selection='cyclic'", "selection='gs'"]
    for line, fit in zip(display.lines_, fits, strict=True):
        np.testing.assert_array_equal(line.get_xdata(), fit.history_[x_axis])
        np.testing.assert_array_equal(line.get_ydata(), fit.history_[y_axis])


def test_fits_clones_and_shares_axes():
    model = icd.LinearRegression()
    first = ConvergenceDisplay.from_estimator({"plain": model}, *regression())
    second = ConvergenceDisplay.from_estimator(model, *regression(), name="again", ax=first.ax_)
    assert [text.get_text() for text in second.ax_.get_legend().get_texts()] == ["plain", "again"]
    with pytest.raises(NotFittedError):
        ConvergenceDisplay.from_estimator(model)
    with pytest.raises(ValueError, match="no duality gap"):
        first.plot(y_axis="gap")


def test_unconverged_candidates_are_passed_over():
    results = {"mean_test_score": [1.0, 1.0, 1.1], "mean_fit_time": [3, 1, 2]}
    assert refit_fastest(results | {"mean_test_converged": [1, 0.5, 0]}) == 0
    assert refit_fastest(results | {"params": [{}, {}, {"lasso__max_time": 2}]}) == 1
    with pytest.warns(ConvergenceWarning, match="No candidate has converged"):
        assert refit_fastest(results | {"mean_test_converged": [0, 0, 0]}) == 2


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_search_with_cells_that_run_out_of_time():
    pipeline = make_pipeline(StandardScaler(), icd.Lasso(0.05))
    sizes = {"lasso__block_size": [1, 4]}
    grid = [
        sizes | {"lasso__selection": ["cyclic"], "lasso__max_time": [1e-9]},
        sizes | {"lasso__selection": ["gs"]},
    ]
    refit = partial(refit_fastest, rtol=10)
    search = GridSearchCV(pipeline, grid, scoring=with_convergence(), refit=refit, cv=2)
    results = search.fit(*regression()).cv_results_
    assert results["mean_test_converged"].tolist() == [0, 0, 1, 1]
    assert search.best_params_["lasso__selection"] == "gs"
    display = FitTimeDisplay.from_search(search)
    np.testing.assert_array_equal(display.seconds.ravel(), results["mean_fit_time"])
    marked = ["not converged" in text.get_text() for text in display.text_.ravel()]
    assert marked == [True, True, False, False]
    rows = [label.get_text() for label in display.ax_.get_yticklabels()]
    assert rows == ["cyclic\nmax_time=1e-09", "gs"]
    with pytest.raises(ValueError, match="varies neither"):
        FitTimeDisplay.from_search(search, rows="update", columns="step")


def test_tol_and_unconverged_fits_are_shown():
    done = icd.Lasso(0.05, tol=1e-4).fit(*regression())
    cut = fit_unfinished(icd.Lasso(0.05, tol=1e-4, selection="cyclic", max_iter=1), *regression())
    display = ConvergenceDisplay.from_estimator([done, cut])
    assert display.ax_.get_xscale() == "log"
    (line,), (mark,) = display.tol_lines_, display.marks_
    assert line.get_ydata()[0] == pytest.approx(1e-4 * done.history_["objective"][-1])
    assert mark.get_xydata().tolist() == [[cut.history_["time"][-1], cut.dual_gap_]]


def test_coefficient_path_display():
    X, y = regression()
    X[:, 1] = 0
    path = icd.lasso_path(X, y, alphas=5)
    display = CoefficientPathDisplay.from_path(path, feature_names=list("abcdefghijkl"), n_labels=2)
    largest = np.abs(path[1]).max(axis=1).argmax()
    assert len(display.lines_) == np.count_nonzero(path[1].any(axis=1)) < 12
    np.testing.assert_array_equal(display.lines_[0].get_ydata(), path[1][largest])
    assert display.ax_.get_legend_handles_labels()[1][:1] == ["abcdefghijkl"[largest]]
    logistic = CoefficientPathDisplay.from_path(icd.logistic_path(X, y > 1, Cs=4), chosen=1.0)
    assert (display.ax_.get_xlabel(), logistic.ax_.get_xlabel()) == ("alpha", "C")
    with pytest.raises(ValueError, match="pass one"):
        CoefficientPathDisplay(path[0], path[1][None]).plot()


@pytest.mark.parametrize(
    ("model", "n_curves"),
    [
        (icd.LassoCV(alphas=5, cv="alo"), 1),
        (icd.ElasticNetCV(alphas=5, l1_ratio=[0.2, 0.9]), 2),
        (icd.RidgeCV(), 1),
        (icd.RidgeClassifierCV(cv=3), 1),
        (icd.LogisticRegressionCV(Cs=3, l1_ratios=[0, 1]), 2),
        (icd.LogisticRegressionCV(Cs=3, use_legacy_attributes=False), 1),
    ],
)
def test_cross_validation_display(model, n_curves):
    X, y = regression()
    display = CrossValidationDisplay.from_estimator(model.fit(X, y > 1.5))
    assert len(display.lines_) == len(display.fill_between_) == n_curves
    best = display.means.min() if hasattr(model, "mse_path_") else display.means.max()
    assert display.chosen in display.strengths[np.isclose(display.means, best, rtol=1e-12)]


def test_the_band_is_one_standard_error():
    model = make_pipeline(StandardScaler(), icd.LassoCV(alphas=4, cv=4)).fit(*regression())
    expected = model[-1].mse_path_.std(axis=1, ddof=1) / 2
    display = CrossValidationDisplay.from_estimator(model)
    np.testing.assert_allclose(display.standard_errors[0], expected)
    with pytest.raises(ValueError, match="no built-in cross-validation"):
        CrossValidationDisplay.from_estimator(icd.Lasso().fit(*regression()))


def test_sub_grids_do_not_share_a_cell():
    grid = [{}, {"inner_alpha": [0.01, 0.3]}, {"selection": ["cyclic"], "block_size": [1, 2]}]
    search = GridSearchCV(icd.Lasso(0.1), grid, cv=2).fit(*regression())
    display = FitTimeDisplay.from_search(search)
    rows = ["auto", "auto\ninner_alpha=0.01", "auto\ninner_alpha=0.3", "cyclic"]
    assert display.labels["selection"] == rows
    assert list(display.seconds[np.isfinite(display.seconds)]) == list(
        search.cv_results_["mean_fit_time"]
    )


def test_the_displays_show_a_fallback():
    X, y = regression(300, 30)
    model = icd.QuantileRegressor(alpha=1e-3)
    grid = [{}, {"selection": ["cyclic"], "block_size": [1]}]
    search = GridSearchCV(model, grid, scoring=with_convergence(), refit=False, cv=2).fit(X, y)
    texts = [text.get_text() for text in FitTimeDisplay.from_search(search).text_.diagonal()]
    assert ["fallback" in text for text in texts] == [False, True]
    fits = {"own": model, "cyclic": icd.QuantileRegressor(alpha=1e-3, selection="cyclic")}
    display = ConvergenceDisplay.from_estimator(fits, X, y)
    assert list(display.histories) == ["own", "cyclic (fallback: interior-point)"]
