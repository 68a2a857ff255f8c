"""
Searching over rules and block sizes
====================================

Every cell of the grid reaches the same model, so ``refit_fastest`` picks by time.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_icd import Lasso
from sklearn_icd.datasets import make_sparse_regression
from sklearn_icd.inspection import ConvergenceDisplay
from sklearn_icd.model_selection import refit_fastest

X, y = make_sparse_regression(400, 1000, informative=0.03, random_state=0)
pipeline = make_pipeline(StandardScaler(with_mean=False), Lasso(1.0, tol=1e-7, random_state=0))
rules, sizes = ["cyclic", "random", "gs-s", "gsl-q"], [1, 30, 200]
grid = {"lasso__selection": rules, "lasso__block_size": sizes}
search = GridSearchCV(pipeline, grid, cv=2, refit=refit_fastest).fit(X, y)
print("fastest:", search.best_params_)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
seconds = search.cv_results_["mean_fit_time"].reshape(len(sizes), len(rules))
for k, rule in enumerate(rules):
    left.bar(np.arange(len(sizes)) + (k - 1.5) / 5, 1000 * seconds[:, k], 0.2, label=rule)
left.set_xticks(range(len(sizes)), sizes)
left.set(xlabel="block size", ylabel="fit time (ms)", title="The grid")
left.legend()

fits = {
    rule: Lasso(1.0, selection=rule, block_size=30, check_every=5, random_state=0) for rule in rules
}
scaled = StandardScaler(with_mean=False).fit_transform(X)
ConvergenceDisplay.from_estimator(fits, scaled, y, x_axis="block_updates", ax=right)
right.set_title("Blocks of 30")
plt.show()
