"""
Searching over rules and block sizes
====================================

Two searches, on a smooth and on a nonsmooth problem. Every cell solves its problem to the same
duality gap, and ``fallback=False`` makes sure that its own settings do the work. The upper plots
show the time. The lower ones show the passes over the data, where one pass is as many updates as
add up to all columns of X. A greedy rule also reads the data to keep its scores up to date, which
counts only in the time.

The ranking by passes is that of Nutini's thesis (*Greed is good*, section 2.8). Greedy rules need
far fewer passes than the others, most of all under an L1 penalty, where the three greedy rules are
alike. Lipschitz sampling improves a little on uniform sampling. Two things differ. ``"gsl"`` gains
nothing on ``"gs"`` here. And the greedy rules lose in time on the ridge problem, whose rows have so
many entries that each update changes nearly every score.
"""

import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler

from sklearn_icd import Lasso, Ridge
from sklearn_icd.inspection import FitTimeDisplay
from sklearn_icd.model_selection import refit_fastest, with_convergence

warnings.simplefilter("ignore", ConvergenceWarning)  # the plots show who ran out of time
SIZES = [1, 5, 25]
# With a number for check_every, each rule runs as the textbook states it.
SETTINGS = {"tol": 1e-4, "fallback": False, "check_every": 200, "max_time": 5, "random_state": 0}

pixels, digits = load_digits(return_X_y=True)
cells, benign = load_breast_cancer(return_X_y=True)
products = make_pipeline(PolynomialFeatures(include_bias=False), StandardScaler())
problems = {
    "Ridge, one-hot digits": (
        Ridge(**SETTINGS),
        ["cyclic", "random", "lipschitz", "gs", "gsl"],
        (OneHotEncoder().fit_transform(pixels), digits),
    ),
    "Lasso, breast cancer": (
        Lasso(0.01, **SETTINGS),
        ["cyclic", "random", "gs-s", "gs-r", "gs-q"],
        (products.fit_transform(cells), benign),
    ),
}


def passes(model, X, y):
    return model.n_block_updates_ * model.block_size / model.n_features_in_


def plot_passes(ax, search, rules):
    """Brackets mark the cells that have run out of time."""
    results, table = search.cv_results_, np.empty((len(rules), len(SIZES)))
    columns = results["params"], results["mean_test_passes"], results["mean_test_converged"]
    for cell, count, converged in zip(*columns, strict=True):
        row, column = rules.index(cell["selection"]), SIZES.index(cell["block_size"])
        table[row, column] = count
        text = f"{count:.0f}" if converged else f"({count:.0f})"
        ax.text(column, row, text, ha="center", va="center")
    ax.imshow(table, norm=LogNorm(), cmap="Blues", alpha=0.6, aspect="auto")
    ax.set_xticks(range(len(SIZES)), SIZES)
    ax.set_yticks(range(len(rules)), rules)
    ax.set(xlabel="block_size", ylabel="selection", title="passes over the data")
    return table


figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
scoring = with_convergence({"score": "r2", "passes": passes})
split, refit = ShuffleSplit(1, random_state=0), partial(refit_fastest, rtol=0.01)
for (name, (model, rules, data)), (upper, lower) in zip(problems.items(), axes.T, strict=True):
    grid = {"selection": rules, "block_size": SIZES}
    search = GridSearchCV(model, grid, scoring=scoring, refit=refit, cv=split).fit(*data)
    FitTimeDisplay.from_search(search, ax=upper)
    upper.set_title(name)
    table = plot_passes(lower, search, rules)
    print(f"{name}. The fastest: {search.best_params_}")
    print("  by passes, with single variables:", *np.take(rules, table[:, 0].argsort()))
plt.show()
