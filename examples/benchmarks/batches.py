"""Many pairs of classes and many targets, at default settings, against scikit-learn."""

import warnings
from functools import partial

import numpy as np
from measure import best_time, main, row
from sklearn import linear_model, svm

import sklearn_icd


def compare(module, name: str, X: np.ndarray, y: np.ndarray, label: str, **arguments) -> None:
    ours, theirs = (
        best_time(partial(getattr(side, name)(**arguments).fit, X, y), 0.7)
        for side in (sklearn_icd, module)
    )
    row(name, label, arguments or "", ours, theirs, theirs / ours)


def pairs(data) -> None:
    """seconds of ours and of scikit-learn's, and the speed-up"""
    warnings.simplefilter("ignore", FutureWarning)
    for n_classes, rows, arguments in (
        (300, 3, {}),
        (100, 6, {}),
        (100, 6, {"kernel": "linear"}),
        (60, 10, {"probability": True}),
        (20, 100, {"C": 10}),
    ):
        X, y = data.embeddings("wordnet", n_classes, rows)
        compare(svm, "SVC", X, y, f"{n_classes} classes of {rows}", **arguments)


def many_targets():
    rng = np.random.default_rng(0)
    for name, n, p, count in (
        ("RidgeCV", 100, 10, 5000),
        ("RidgeCV", 5000, 100, 1000),
        ("RidgeCV", 300, 1000, 2000),
        ("Ridge", 5000, 100, 3000),
        ("Ridge", 200, 1000, 3000),
    ):
        X = rng.normal(size=(n, p))
        Y = X @ rng.normal(size=(p, count)) + p**0.5 * rng.normal(size=(n, count))
        yield name, X, Y, f"{n} x {p}, {count} targets"


def targets(data) -> None:
    """seconds of ours and of scikit-learn's, and the speed-up"""
    for problem in many_targets():
        compare(linear_model, *problem)


def himalaya(data) -> None:
    """seconds of ours and of himalaya's, and the speed-up. It has folds, but no leave-one-out."""
    from himalaya import ridge

    warnings.filterwarnings("ignore", module="himalaya")
    for name, X, Y, label in many_targets():
        folds = {"alphas": [0.1, 1.0, 10.0], "cv": 5} if name == "RidgeCV" else {}
        compare(ridge, name, X, Y, label, fit_intercept=True, **folds)


if __name__ == "__main__":
    main(__doc__, {"pairs": pairs, "targets": targets, "himalaya": himalaya})
