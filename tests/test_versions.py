"""Each class takes what its installed namesake takes, and gives what that gives.

So whatever a new scikit-learn adds makes a test here fail.
"""

import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from cases import ESTIMATORS, namesake, small_data
from helpers import regression
from scipy import sparse
from sklearn import config_context, linear_model
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object

import sklearn_icd as icd

NAMED = [kind for kind in ESTIMATORS if namesake(kind)]
FUNCTIONS = ["enet_path", "lasso_path"]
#: These have another meaning or default here. doc/from-scikit-learn.md lists them.
OWN_DEFAULTS = {"tol", "max_iter", "selection"}
#: With these, scikit-learn marks an argument as not given.
MARKERS = ("deprecated", "warn")
#: Their shapes depend on the solver's path, or on which rows end as support vectors.
VARIABLE_SHAPES = {"support_", "support_vectors_", "dual_coef_"}

pytestmark = pytest.mark.filterwarnings("ignore")


def defaults(item):
    arguments = inspect.signature(item).parameters.values()
    return {each.name: each.default for each in arguments if each.default is not each.empty}


def positional(item):
    arguments = inspect.signature(item).parameters.values()
    return [each.name for each in arguments if each.kind == each.POSITIONAL_OR_KEYWORD]


def fitted_attributes(model):
    names = [name for name in dir(model) if re.fullmatch("[^_].*_", name)]
    return {name: getattr(model, name) for name in names if hasattr(model, name)}


def layout(value):
    if isinstance(value, dict):
        return {key: layout(each) for key, each in value.items()}
    return sparse.issparse(value), np.shape(value)


def resolved(arguments):
    """With each of the pairs of older and newer spellings as one."""
    arguments = dict(arguments)
    if "n_alphas" in arguments:
        given = arguments.pop("n_alphas"), arguments["alphas"], 100
        arguments["alphas"] = next(value for value in given if isinstance(value, int))
    if "l1_ratio" in arguments and arguments["l1_ratio"] is None:
        arguments["l1_ratio"] = 0.0
    if arguments.get("penalty") == "deprecated":
        arguments["penalty"] = "l2"
    if "store_cv_results" in arguments:
        arguments["store_cv_results"] = bool(arguments["store_cv_results"])
    return arguments


@pytest.mark.parametrize("kind", NAMED)
def test_the_constructor(kind):
    ours, theirs = defaults(kind), defaults(namesake(kind))
    assert theirs.keys() - ours.keys() == set()
    leading = positional(namesake(kind))
    assert positional(kind)[: len(leading)] == leading
    compared = {name for name, value in theirs.items() if value not in MARKERS} - OWN_DEFAULTS
    ours, theirs = resolved(ours), resolved(theirs)
    assert {name for name in compared & theirs.keys() if ours[name] != theirs[name]} == set()


@pytest.mark.parametrize("kind", NAMED)
def test_the_methods(kind):
    ours, theirs = kind(), namesake(kind)()
    names = [name for name in dir(theirs) if name[0] != "_" and hasattr(theirs, name)]
    for name in (name for name in names if callable(getattr(theirs, name))):
        own, other = (
            inspect.signature(getattr(model, name)).parameters for model in (ours, theirs)
        )
        takes_any = any(each.kind == each.VAR_KEYWORD for each in own.values())
        assert takes_any or other.keys() <= own.keys(), name
        leading = positional(getattr(theirs, name))
        assert positional(getattr(ours, name))[: len(leading)] == leading, name


@pytest.mark.parametrize("kind", NAMED)
@pytest.mark.parametrize("classes", [2, 3])
def test_a_fit_with_scikit_learns_defaults_gives_its_attributes(kind, classes):
    theirs = namesake(kind)()
    X, y = small_data(theirs, 40, 3, classes)
    expected = fitted_attributes(clone(theirs).fit(X, y))
    for model in kind(), kind(**theirs.get_params()):
        found = fitted_attributes(model.fit(X, y))
        assert expected.keys() - found.keys() == set()
        for name in expected.keys() - VARIABLE_SHAPES:
            assert expected[name] is None or layout(found[name]) == layout(expected[name]), name


@pytest.mark.parametrize("kind", NAMED)
def test_every_named_option_is_taken(kind):
    """A pair of options may have no meaning, but none is unknown."""
    X, y = small_data(kind(), 20, 2)
    for name, constraints in namesake(kind)._parameter_constraints.items():
        constraints = [getattr(each, "constraint", each) for each in constraints]
        options = {option for each in constraints for option in getattr(each, "options", ())}
        for option in () if name == "scoring" else options:
            try:
                kind().set_params(**{name: option}).fit(X, y)
            except ValueError as error:
                assert not str(error).startswith(f"{name} must be"), error
                with pytest.raises(ValueError):
                    namesake(kind)().set_params(**{name: option}).fit(X, y)


@pytest.mark.parametrize("kind", NAMED)
def test_the_same_metadata_is_requested(kind):
    # The routing of scikit-learn's own multi-task models raises an error.
    other = linear_model.ElasticNet if issubclass(kind, icd.MultiTaskElasticNet) else namesake(kind)
    with config_context(enable_metadata_routing=True):
        ours, theirs = (get_routing_for_object(each()) for each in (kind, other))
    for method in "fit", "score":
        assert theirs.consumes(method, ["sample_weight"]) <= ours.consumes(
            method, ["sample_weight"]
        )
        assert ours.consumes(method, ["check_input", "offset"]) == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_path_functions(name):
    theirs, (X, y) = getattr(linear_model, name), regression(30, 3)
    source = inspect.getsource(linear_model.enet_path)
    popped = dict(re.findall(r'params\.pop\("(\w+)", (True|False)\)', source))
    arguments = defaults(theirs) | {key: value == "True" for key, value in popped.items()}
    expected = theirs(X, y, tol=1e-12, max_iter=10**5)
    for found in getattr(icd, name)(X, y), getattr(icd, name)(X, y, **arguments):
        np.testing.assert_allclose(found[0], expected[0])
        np.testing.assert_allclose(found[1], expected[1], atol=1e-4)


def test_a_stored_search_gains_its_alphas():
    path = Path(__file__).with_name("stored") / "0.1.0" / "LogisticRegressionCV.pkl"
    model = pickle.loads(path.read_bytes())["model"]
    np.testing.assert_allclose(model.alphas_ * model.Cs_, 1)
    np.testing.assert_allclose(model.alpha_ * model.C_, 1)
