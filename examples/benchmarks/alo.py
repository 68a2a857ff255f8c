"""Approximate leave-one-out beside the one path that it starts from."""

import warnings
from functools import partial

import numpy as np
from family_paths import LASSO_PATH, LOGISTIC_PATH
from measure import best_time, main, row

import sklearn_icd as icd


def _compare(data, family, fits) -> None:
    warnings.simplefilter("ignore")  # the wide paths end where the approximation is in doubt
    ratios = []
    for name, build in family.problems.items():
        times = [1e3 * best_time(fit, 0.5) for fit in fits(**build(data))]
        ratios.append(times[1] / times[0])
        row(name, *times, ratios[-1])
    print(f"\ngeometric mean {np.exp(np.log(ratios).mean()):.2f}, highest {max(ratios):.2f}")


def lasso(data) -> None:
    """problem | `lasso_path` (ms) | `LassoCV(cv="alo")` (ms) | their ratio."""

    def fits(X, y, alphas):
        model = icd.LassoCV(alphas=alphas, cv="alo", fit_intercept=False)
        return partial(icd.lasso_path, X, y, alphas=alphas), partial(model.fit, X, y)

    _compare(data, LASSO_PATH, fits)


def logistic(data) -> None:
    """problem | `logistic_path` (ms) | `LogisticRegressionCV(cv="alo")` (ms) | their ratio."""

    def fits(X, y, alphas):
        Cs = 1 / (alphas * len(y))
        model = icd.LogisticRegressionCV(Cs=Cs, l1_ratios=[1], cv="alo")
        return partial(icd.logistic_path, X, y, Cs=Cs), partial(model.fit, X, y)

    _compare(data, LOGISTIC_PATH, fits)


if __name__ == "__main__":
    main(__doc__, {"lasso": lasso, "logistic": logistic})
