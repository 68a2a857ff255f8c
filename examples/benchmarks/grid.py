"""Rules by block sizes on real problems, and the classic rules beside scikit-learn's."""

import time
import warnings
from functools import partial
from itertools import product

import numpy as np
from data import by_columns, response, signs
from family_squares import alpha_max
from measure import best_time, main, row
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from tables import load

import sklearn_icd as icd

RULES, SIZES = ("cyclic", "random", "lipschitz", "gs", "gsl-q"), (1, 5, 20, 100)
TOL, LIMIT = 1e-4, 5.0


def _lasso(X, y, share: float) -> tuple:
    return icd.Lasso(alpha_max(X, response(y)) * share), by_columns(X), response(y)


def _hinge(X, y) -> tuple:
    return icd.LinearSVC(loss="hinge"), X, signs(y)


PROBLEMS = {
    "Lasso, leukemia": lambda data: _lasso(*data("leukemia"), 0.01),
    "Lasso, news20": lambda data: _lasso(*data("news20"), 0.01),
    "logistic, ad_data": lambda data: (icd.LogisticRegression(), *load("ad_data", True)),
    "hinge, reuters_r52": lambda data: _hinge(*data("reuters_r52")),
    "squared hinge, mlc_churn": lambda data: (icd.LinearSVC(), *load("mlc_churn", True)),
}


def _cell(model, X, y, **settings) -> str:
    """Seconds and block updates; in brackets, with the relative gap, if it has not converged."""
    model = clone(model).set_params(tol=TOL, max_time=LIMIT, random_state=0, **settings)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(X, y)
    text = f"{time.perf_counter() - start:.2g} / {model.n_block_updates_:.2g}"
    gap = np.sum(model.dual_gap_) / abs(model.history_["objective"][-1])
    return text if model.converged_ else f"({text}, gap {gap:.1g})"


def grid(data, problems: dict = PROBLEMS) -> None:
    """problem | rule | seconds / block updates, with blocks of 1, 5, 20 and 100."""
    cells = []
    for name, build in problems.items():
        problem = build(data)
        row(name, "default", _cell(*problem), "", "", "")
        for rule in RULES:
            cells += [_cell(*problem, selection=rule, block_size=size) for size in SIZES]
            row(name, rule, *cells[-len(SIZES) :])
    done = sum(not cell.startswith("(") for cell in cells)
    print(f"\n{done} of {len(cells)} cells converge within {LIMIT:g} s")


def _objective(model, X, y) -> float:
    w, ratio = model.coef_, model.l1_ratio
    penalty = ratio * np.abs(w).sum() + (1 - ratio) * w @ w / 2
    return np.mean((y - model.predict(X)) ** 2) / 2 + model.alpha * penalty


def _regressions(data):
    for name in ("leukemia", "riboflavin", "madelon", "a9a", "reuters_r52", "news20"):
        X, y = data(name)
        yield name, by_columns(X), response(y)
    for name in ("College", "chem_proc_yield", "Chicago", "Sacramento", "deliveries", "CPSSW8"):
        yield name, *load(name, True)


def classic(data) -> None:
    """data | model | rule | scikit-learn (ms) | ours, at no higher an objective | speed-up."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    ratios = []
    for name, X, y in _regressions(data):
        alpha = alpha_max(X, y) / 100
        for kind, rule in product(("Lasso", "ElasticNet"), ("cyclic", "random")):
            options = {"alpha": alpha, "selection": rule, "random_state": 0}
            theirs = getattr(linear_model, kind)(**options).fit(X, y)
            goal = _objective(theirs, X, y) * (1 + 1e-12)
            for tol in 0.1 ** np.arange(1, 13):
                ours = getattr(icd, kind)(tol=tol, **options).fit(X, y)
                if _objective(ours, X, y) <= goal:
                    break
            times = [1e3 * best_time(partial(m.fit, X, y), 0.2) for m in (theirs, ours)]
            ratios.append(times[0] / times[1])
            row(name, kind, rule, *times, ratios[-1])
    print(f"\ngeometric mean {np.exp(np.log(ratios).mean()):.2f}, lowest {min(ratios):.2f}")


if __name__ == "__main__":
    main(__doc__, {"grid": grid, "classic": classic})
