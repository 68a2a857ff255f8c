"""`SVC(probability=True)` beside libsvm's, on the everyday tables.

python examples/benchmarks/probabilities.py
"""

import warnings
from functools import partial

import numpy as np
from everyday import SVC_ROWS, data
from measure import best_time, lift_blas_restrictions, row
from sklearn import svm
from sklearn.metrics import log_loss
from tables import TABLES

import sklearn_icd


def main() -> None:
    warnings.simplefilter("ignore", FutureWarning)
    row(
        "table", "rows", "classes", "ours (s)", "libsvm (s)", "speed-up", "our log loss", "libsvm's"
    )
    row("---", *["--:"] * 7)
    ratios = []
    for table in (name for name, table in TABLES.items() if table.classes):
        X, y = data(table, True, SVC_ROWS * 5 // 4)
        test = np.arange(len(y)) % 5 == 0
        models = [module.SVC(probability=True, random_state=0) for module in (sklearn_icd, svm)]
        ours, theirs = (best_time(partial(model.fit, X[~test], y[~test])) for model in models)
        classes = models[0].classes_
        test &= np.isin(y, classes)
        losses = (log_loss(y[test], m.predict_proba(X[test]), labels=classes) for m in models)
        ratios.append(theirs / ours)
        row(table, models[0].shape_fit_[0], len(classes), ours, theirs, ratios[-1], *losses)
    print(f"\nGeometric mean: {np.exp(np.mean(np.log(ratios))):.1f}")


if __name__ == "__main__":
    lift_blas_restrictions()
    main()
