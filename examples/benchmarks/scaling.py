"""How our own time depends on the size and the cores."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from data import by_columns, response, signs
from family_squares import alpha_max
from measure import best_time, main, row
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import sklearn_icd as icd


def representatives(data) -> dict:
    """A model and its data for each family."""
    wide, tall, text = data("correlated"), data("fashion-tall"), data("news20")
    wide, images, words = (
        (by_columns(wide[0]), wide[1]),
        (tall[0], signs(tall[1])),
        (text[0], response(text[1])),
    )
    return {
        "Lasso, correlated /20": (icd.Lasso(alpha_max(*wide) / 20, tol=1e-4), *wide),
        "Lasso, news20 /100": (
            icd.Lasso(alpha_max(*words) / 100, tol=1e-4),
            by_columns(words[0]),
            words[1],
        ),
        "Ridge, news20": (icd.Ridge(tol=1e-6), *words),
        "group Lasso, correlated": (icd.GroupLasso(5, alpha_max(*wide) / 10, tol=1e-4), *wide),
        "L1 logistic, fashion-tall": (
            icd.LogisticRegression(C=0.01, l1_ratio=1, tol=1e-4),
            *images,
        ),
        "L2 logistic, fashion-tall": (icd.LogisticRegression(C=0.01, tol=1e-6), *images),
        "multinomial, fashion-tall": (
            icd.LogisticRegression(C=0.01, tol=1e-6),
            tall[0][:10_000],
            tall[1][:10_000],
        ),
        "hinge SVM, news20": (icd.LinearSVC(loss="hinge", tol=1e-6), *words),
        "SVC, 5000 images": (icd.SVC(tol=1e-4), images[0][:5000], images[1][:5000]),
        "propagation, lattice": (
            icd.LabelPropagation("precomputed", tol=1e-2),
            *icd.datasets.make_lattice_graph(500, random_state=0),
        ),
    }


def passes(data) -> None:
    """problem | seconds | in plain passes (X @ w) | gain from the second core."""
    for name, (model, X, y) in representatives(data).items():
        one, two = (best_time(partial(clone(model).set_params(n_jobs=n).fit, X, y)) for n in (1, 2))
        row(name, two, round(two / best_time(partial(X.dot, np.ones(X.shape[1])), 0.2)), one / two)


def sizes(data) -> None:
    """model | growth of the time and the peak memory at 10x the rows | at 10x the columns."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    effort = {"max_iter": 3, "inner_max_iter": 4, "inner_alpha": 0}  # the same passes at any size
    models = {
        "Lasso": lambda X, y: icd.Lasso(alpha_max(X, y) / 10, **effort),
        "Ridge": lambda X, y: icd.Ridge(X.shape[0] / 10, **effort),
        "logistic": lambda X, y: icd.LogisticRegression(C=10 / X.shape[0], **effort),
        "hinge SVM": lambda X, y: icd.LinearSVC(loss="hinge", C=100 / X.shape[0], **effort),
    }
    results = {name: [] for name in models}
    for n, p in ((100_000, 10_000), (1_000_000, 10_000), (100_000, 100_000)):
        X = icd.datasets.make_sparse_regression(n, p, density=0.002, random_state=0)[0]
        X.data = np.random.default_rng(0).standard_normal(X.nnz)
        y = signs(X[:, :500] @ np.ones(500) + np.sin(np.arange(n)))
        for name, make in models.items():
            model = make(X, y)
            seconds = best_time(partial(model.fit, X, y)) / model.n_block_updates_
            tracemalloc.start()
            model.fit(X, y)
            results[name].append(np.array([seconds, tracemalloc.get_traced_memory()[1]]))
            tracemalloc.stop()
        plain = best_time(partial(X.dot, np.ones(p)), 0.5)
        results.setdefault("SciPy's X @ w", []).append(np.array([plain, X.data.nbytes]))
    for name, (base, *larger) in results.items():
        row(name, *("{:.1f}x, {:.1f}x".format(*(found / base)) for found in larger))


if __name__ == "__main__":
    main(__doc__, {"passes": passes, "sizes": sizes})
