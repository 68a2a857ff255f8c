"""Each estimator is an instance of its namesake, and runs none of that class's code."""

import functools
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import ESTIMATORS, namesake, small_data
from helpers import classification, regression, run_python
from sklearn import linear_model, semi_supervised, svm
from sklearn.base import ClassifierMixin, OutlierMixin, RegressorMixin, clone
from sklearn.utils import get_tags

import sklearn_icd as icd

NAMED = [kind for kind in ESTIMATORS if namesake(kind)]
THEIRS = ("sklearn.linear_model.", "sklearn.svm.", "sklearn.semi_supervised.")


@pytest.mark.parametrize("kind", NAMED)
def test_dispatch_by_type(kind):
    describe = functools.singledispatch(lambda model: "unknown")
    describe.register(namesake(kind), lambda model: "known")
    assert isinstance(kind(), namesake(kind))
    assert describe(kind()) == "known"


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_mixins_stay_bases(kind):
    mixins = {
        "classifier": ClassifierMixin,
        "regressor": RegressorMixin,
        "outlier_detector": OutlierMixin,
    }
    assert isinstance(kind(), mixins[get_tags(kind()).estimator_type])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", NAMED)
def test_none_of_the_namesakes_code_runs(kind):
    X, y = small_data(kind(), 40, 3)
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_globals.get("__name__", "")))
    try:
        model = clone(kind()).fit(X, y)
        model.fit_predict(X) if kind is icd.OneClassSVM else model.score(X, y)
        model.get_metadata_routing(), model.__getstate__()
        [getattr(model, name, None) for name in dir(kind)]
    finally:
        sys.setprofile(None)
    assert "sklearn_icd._fitting.base" in called
    assert [module for module in called if module.startswith(THEIRS)] == []


@pytest.mark.parametrize("kind", NAMED)
def test_none_of_the_namesakes_methods_can_be_reached(kind):
    found = {name: getattr(kind, name, None) for name in dir(kind)}
    origins = {name: getattr(value, "__module__", None) or "" for name, value in found.items()}
    assert [name for name, module in origins.items() if module.startswith(THEIRS)] == []
    assert not hasattr(kind(), "_parameter_constraints")


def test_a_subclass_can_add_a_mixin():
    class Doubling:
        def twice(self, X):
            return 2 * self.predict(X)

    class Mine(icd.Lasso, Doubling):
        pass

    X, y = regression()
    model = clone(Mine(0.1)).fit(X, y)
    np.testing.assert_array_equal(model.twice(X), 2 * icd.Lasso(0.1).fit(X, y).predict(X))


def test_the_manual_names_all_that_is_missing():
    page = (Path(__file__).parents[1] / "doc" / "from-scikit-learn.md").read_text()
    theirs = {*linear_model.__all__, *svm.__all__, *semi_supervised.__all__}
    listed = {name for name in theirs if f"`{name}`" in page.partition("## Not here")[2]}
    assert listed == theirs - set(icd.__all__)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_searchs_arguments_can_be_copied_to_scikit_learns_own_class():
    """As econml does."""
    X, y = classification()
    search, plain = (
        icd.LogisticRegressionCV(Cs=[0.5]).fit(X, y),
        linear_model.LogisticRegression(C=0.5),
    )
    for name in plain.get_params().keys() - {"alpha", "C", "l1_ratio"}:
        setattr(plain, name, getattr(search, name))
    np.testing.assert_allclose(plain.fit(X, y).coef_, search.coef_, atol=1e-3)
    sparse = clone(icd.LogisticRegressionCV(Cs=[0.05], l1_ratios=[1])).fit(X, y)
    assert np.count_nonzero(sparse.coef_) < X.shape[1] / 2


def test_ransac():
    X, y = regression(100, 3)
    y[:10] += 100
    ours, theirs = (
        linear_model.RANSACRegressor(kind(), random_state=0).fit(X, y)
        for kind in (icd.LinearRegression, linear_model.LinearRegression)
    )
    assert not ours.inlier_mask_[:10].any()
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "expected"),
    [
        ("1.9.1", "None None True"),
        ("1.10.0", "(0.0,) None False"),
        ("1.11.dev0", "(0.0,) neg_log_loss False"),
    ],
)
def test_defaults_change_with_scikit_learns(tmp_path, version, expected):
    program = f"""if True:
        import sklearn.datasets, sklearn.linear_model
        sklearn.__version__ = {version!r}
        from sklearn_icd import LogisticRegressionCV
        model = LogisticRegressionCV(Cs=2).fit(*sklearn.datasets.load_iris(return_X_y=True))
        print(model.l1_ratios, model.scoring, isinstance(model.scores_, dict))
    """
    assert run_python(tmp_path, "-c", program).strip() == expected
