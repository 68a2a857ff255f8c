"""Estimators that a release has pickled must open, whole, in every later one.

`python tests/test_stored.py` stores the estimators that have no file yet. Never replace a file.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from cases import ESTIMATORS, small_data
from sklearn.base import clone

import sklearn_icd as icd

FOLDER = Path(__file__).with_name("stored")


def outputs(model, X):
    names = ("predict", "decision_function", "predict_proba")
    return {name: getattr(model, name)(X) for name in names if hasattr(model, name)}


def store(kind, path):
    model = kind()
    small = {"alphas": 3, "cv": 2, "gamma": 0.5, "alpha": 0.1}
    model.set_params(**{name: small[name] for name in small.keys() & model.get_params().keys()})
    if kind is icd.Ridge:
        model.set_params(preconditioner=icd.preconditioners.BlockAngular())
    X, y = small_data(model, 24, 3, classes=3)
    model.fit(X, y)
    record = {
        "model": model,
        "attributes": sorted(vars(model)),
        "X": X,
        "y": y,
        "outputs": outputs(model, X),
    }
    path.write_bytes(pickle.dumps(record, protocol=4))


def test_every_estimator_is_stored():
    assert {kind.__name__ for kind in ESTIMATORS} == {path.stem for path in FOLDER.glob("*/*.pkl")}


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.pkl")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_stored_estimator_opens_and_predicts_the_same(path):
    record = pickle.loads(path.read_bytes())
    model = record["model"]
    assert all(hasattr(model, name) for name in record["attributes"])
    for name, expected in record["outputs"].items():
        np.testing.assert_allclose(getattr(model, name)(record["X"]), expected, atol=1e-10)
    assert clone(model).fit(record["X"], record["y"]).converged_


if __name__ == "__main__":
    (FOLDER / icd.__version__).mkdir(parents=True, exist_ok=True)
    for kind in ESTIMATORS:
        if not any(FOLDER.glob(f"*/{kind.__name__}.pkl")):
            store(kind, FOLDER / icd.__version__ / f"{kind.__name__}.pkl")
