"""`to_sklearn`, and the tools that go by a model's type."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import ESTIMATORS, each_case, namesake, small_data
from helpers import classification, optional_tool, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import BaggingClassifier, StackingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_icd as icd
from sklearn_icd.model_selection import refit_fastest, with_convergence

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
METHODS = ("predict", "decision_function", "predict_proba")


def fitted(kind, classes=3):
    model = kind()
    small = {"alpha": 0.05, "Cs": 2, "cv": 2, "gamma": 0.5, "probability": True}
    model.set_params(**{name: small[name] for name in small.keys() & model.get_params().keys()})
    X, y = small_data(model, 60, 4, classes)
    return model.fit(X, y), X, y


def assert_same(plain, model, X, atol=1e-9):
    stored = pickle.dumps(plain)
    assert b"sklearn_icd" not in stored
    for name in METHODS:
        assert hasattr(plain, name) == hasattr(model, name)
        if hasattr(model, name):
            found, expected = getattr(pickle.loads(stored), name)(X), getattr(model, name)(X)
            assert found.shape == expected.shape
            if expected.dtype.kind == "f":
                assert_allclose(found, expected, atol=atol)
            else:
                assert_array_equal(found, expected)


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("classes", [2, 3])
def test_each_estimator(kind, classes):
    model, X, y = fitted(kind, classes)
    before, plain = pickle.dumps(model), icd.to_sklearn(model)
    assert type(plain) is namesake(kind) or namesake(kind) is None
    assert_same(plain, model, X + 0.1)
    assert kind is icd.OneClassSVM or plain.score(X, y) == pytest.approx(model.score(X, y))
    assert pickle.dumps(model) == before


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model",
    [
        icd.LogisticRegression(l1_ratio=1, C=0.3),
        icd.LogisticRegression(l1_ratio=0.5),
        icd.LogisticRegression("l1", solver="liblinear"),
        icd.LogisticRegression(None),
        icd.LogisticRegression(alpha=20),
        icd.LogisticRegressionCV(alphas=[20.0]),
        icd.LogisticRegressionCV(Cs=[0.1], l1_ratios=[1]),
        icd.LassoCV(n_alphas=5),
        icd.ElasticNetCV(alphas=[0.1, 0.01], l1_ratio=[0.2, 0.9]),
        icd.Lasso(0.05, selection="gsl-q", tol=1e-13, max_iter=None),
        icd.SVC(C=3, kernel="poly", degree=2),
    ],
    ids=repr,
)
def test_the_arguments_state_the_same_problem(model):
    X, y = classification(200, 4)
    again = clone(icd.to_sklearn(model.fit(X, y))).set_params(tol=1e-8, max_iter=10**5).fit(X, y)
    name = "decision_function" if is_classifier(model) else "predict"
    assert_allclose(getattr(again, name)(X), getattr(model, name)(X), atol=0.02)


@pytest.mark.parametrize(
    "model",
    [
        *(kind() for kind in ESTIMATORS if "Label" not in kind.__name__),
        icd.LogisticRegression(alpha=3, solver="newton-cd", l1_ratio=1),
        icd.LogisticRegression(C=3, solver="auto"),
        icd.LogisticRegressionCV(alphas=[3.0, 1.0], l1_ratios=[0.5], solver="lbfgs"),
        icd.LogisticRegressionCV(Cs=[3.0, 1.0]),
        icd.PoissonRegressor(l1_ratio=0.5, solver="lbfgs"),
        icd.GammaRegressor(solver="newton-cg"),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_result_can_be_fitted_again_without_deprecations(model):
    X, y = small_data(model, 60, 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)
        again = clone(icd.to_sklearn(clone(model).fit(X, y))).fit(X, y)
    assert len(again.predict(X)) == len(y)


def test_a_logistic_search_keeps_its_choice():
    model = icd.LogisticRegressionCV(Cs=3).fit(*classification())
    plain = icd.to_sklearn(model)
    for name in "C_", "Cs_", "alpha_", "alphas_":
        assert_array_equal(getattr(plain, name), getattr(model, name))


def linear(a, b):
    return a @ b.T


@given(
    kernel=st.sampled_from(["rbf", "linear", "poly", "precomputed", linear]),
    layout=st.sampled_from([np.array, np.asfortranarray, sparse.csr_array, sparse.csc_matrix]),
    dtype=st.sampled_from([np.float64, np.float32]),
    classes=st.integers(2, 4),
    intercept=st.booleans(),
)
def test_kernel_machines(kernel, layout, dtype, classes, intercept):
    X, y = classification(50, 4, classes=classes)
    X = (X @ X.T if kernel == "precomputed" else X).astype(dtype)
    model = icd.SVC(kernel=kernel, probability=True, fit_intercept=intercept)
    plain = icd.to_sklearn(model.fit(layout(X), np.array(list("abcd"))[y]))
    assert_array_equal(plain.predict(X), model.predict(X))
    assert_allclose(plain.predict_proba(X), model.predict_proba(X), atol=1e-5)
    assert_array_equal(plain.probA_, model.probA_)
    assert_array_equal(plain.n_support_, model.n_support_)


@each_case()
def test_data_frames_and_float32(case):
    frame = pd.DataFrame(case.X.astype(np.float32)).add_prefix("x")
    model = case.model(tol=1e-6).fit(frame, case.y)
    plain = icd.to_sklearn(model, frame)
    assert_array_equal(plain.feature_names_in_, frame.columns)
    assert_same(plain, model, frame, 1e-4)


def test_several_targets_and_labels():
    X, y = classification(classes=3)
    Y = np.eye(3, dtype=int)[y]
    for model in icd.RidgeClassifier(), icd.Ridge(), icd.Lasso(0.01), icd.GroupLasso(2, 0.01):
        assert_same(icd.to_sklearn(model.fit(X, Y)), model, X)
    model = MultiOutputClassifier(icd.LogisticRegression()).fit(X, np.column_stack([y, y > 0]))
    assert_array_equal(icd.to_sklearn(model, X).predict(X), model.predict(X))


def test_folds_from_a_generator():
    X, y = regression()
    model = icd.LassoCV(cv=KFold(3).split(X)).fit(X, y)
    assert_same(icd.to_sklearn(model), model, X)


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), icd.LogisticRegression()),
        make_pipeline(SelectFromModel(icd.GroupLasso(2, 0.03)), icd.LinearSVC()),
        make_pipeline(SelectFromModel(icd.LogisticRegression(l1_ratio=1)), icd.SVC()),
        OneVsRestClassifier(icd.LogisticRegression()),
        BaggingClassifier(icd.LogisticRegression(), 3, random_state=0),
        CalibratedClassifierCV(icd.LinearSVC(), cv=2),
        StackingClassifier([("svc", icd.SVC())], icd.LogisticRegression(), cv=2),
        GridSearchCV(make_pipeline(icd.LinearSVC()), {"linearsvc__C": [0.1, 1]}, cv=2),
        GridSearchCV(make_pipeline(icd.SVC()), {"svc": [icd.SVC(), icd.SVC(C=3)]}, cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_inside_other_estimators(model):
    X, y = classification(classes=3)
    assert_same(icd.to_sklearn(model.fit(X, y), X), model, X)
    assert b"sklearn_icd" in pickle.dumps(model)


@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        (None, refit_fastest),
        (with_convergence(), refit_fastest),
        (with_convergence(["r2"]), "r2"),
        (with_convergence(["r2"]), partial(refit_fastest, metric="r2")),
    ],
)
def test_a_search_over_solver_settings(scoring, refit):
    X, y = regression()
    grid = {"preconditioner": [icd.preconditioners.Jacobi(), None], "block_size": [3]}
    search = GridSearchCV(icd.Ridge(), grid, scoring=scoring, refit=refit, cv=2).fit(X, y)
    plain = icd.to_sklearn(search, X)
    assert_same(plain, search, X)
    assert plain.score(X, y) == pytest.approx(search.best_estimator_.score(X, y))


def test_what_cannot_be_converted():
    X, y = classification()
    with pytest.raises(NotFittedError):
        icd.to_sklearn(icd.Lasso())
    graph = icd.LabelSpreading("precomputed").fit(np.ones((60, 60)), y)
    with pytest.raises(ValueError, match=r'"precomputed"\) has no counterpart'):
        icd.to_sklearn(graph)
    with pytest.raises(ValueError, match=r"lasso_path.* has no counterpart"):
        icd.to_sklearn(
            make_pipeline(FunctionTransformer(None, icd.lasso_path), icd.Ridge().fit(X, y))
        )

    class Clipped(icd.Ridge):
        def predict(self, X):
            return super().predict(X).clip(0.4, 0.6)

    with pytest.raises(ValueError, match="its predict gives other values"):
        icd.to_sklearn(Clipped().fit(X, y))


def through_onnx(model, X):
    skl2onnx, runtime = optional_tool("skl2onnx"), optional_tool("onnxruntime")
    X = X.astype(np.float32)
    graph = skl2onnx.to_onnx(model, X[:1]).SerializeToString()
    session = runtime.InferenceSession(graph, providers=["CPUExecutionProvider"])
    return [pd.DataFrame(output).to_numpy() for output in session.run(None, {"X": X})]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [kind for kind in ESTIMATORS if "Label" not in kind.__name__])
@pytest.mark.parametrize("classes", [2, 3])
def test_onnx(kind, classes):
    model, X, _ = fitted(kind, classes)
    X = X + 0.1  # off the boundaries
    outputs = through_onnx(icd.to_sklearn(model), X)
    assert_allclose(outputs[0].ravel(), model.predict(X).ravel(), atol=1e-4)
    if hasattr(model, "predict_proba"):
        assert_allclose(outputs[1], model.predict_proba(X), atol=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_onnx_of_a_search_over_a_pipeline():
    X, y = classification(classes=3)
    pipeline = make_pipeline(StandardScaler(), icd.LogisticRegression(l1_ratio=1))
    search = GridSearchCV(pipeline, {"logisticregression__block_size": [2, 5]}, cv=2).fit(X, y)
    assert_allclose(through_onnx(icd.to_sklearn(search), X)[1], search.predict_proba(X), atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("classes", [2, 3])
def test_onnx_by_the_stock_converter(classes):
    skl2onnx = optional_tool("skl2onnx")
    from skl2onnx.common.shape_calculator import calculate_linear_classifier_output_shapes as shapes
    from skl2onnx.operator_converters.linear_classifier import convert_sklearn_linear_classifier

    options = {"zipmap": [True, False], "nocl": [True, False], "raw_scores": [True, False]}
    skl2onnx.update_registered_converter(
        icd.LogisticRegression, "Icd", shapes, convert_sklearn_linear_classifier, options=options
    )
    model, X, _ = fitted(icd.LogisticRegression, classes)
    assert_allclose(through_onnx(model, X)[1], model.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_skops_trusts_every_type(kind):
    io = optional_tool("skops.io")
    model, X, _ = fitted(kind)
    stored = io.dumps(icd.to_sklearn(model))
    trusted = io.get_untrusted_types(data=stored)  # as for scikit-learn's own fit
    assert all(name.startswith("sklearn._loss.") for name in trusted)
    assert_same(io.loads(stored, trusted), model, X)


@pytest.mark.filterwarnings("ignore")
@each_case("lasso", "ridge", "logistic", "linear-svc", "group-lasso")
def test_eli5(case):
    eli5 = optional_tool("eli5")
    model = case.model().fit(case.X, case.y)
    for explained in [icd.to_sklearn(model), *[model] * bool(namesake(type(model)))]:
        weights = eli5.explain_weights_df(explained, top=None).set_index("feature")["weight"]
        found = [weights.get(f"x{j}", 0) for j in range(case.X.shape[1])]
        assert_allclose(found, model.coef_.ravel())
