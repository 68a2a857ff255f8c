"""
Searching over rules and block sizes
====================================

Every cell of the grid that converges reaches the same model, so ``refit_fastest`` picks by time.
``max_time`` keeps a bad cell from holding up the search.
"""

import warnings

import matplotlib.pyplot as plt
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from sklearn_icd import LogisticRegression
from sklearn_icd.inspection import ConvergenceDisplay, FitTimeDisplay
from sklearn_icd.model_selection import refit_fastest, with_convergence

warnings.simplefilter("ignore", ConvergenceWarning)  # the plots show who ran out of time
X, y = load_breast_cancer(return_X_y=True)
X = make_pipeline(PolynomialFeatures(include_bias=False), StandardScaler()).fit_transform(X)
model = LogisticRegression(l1_ratio=1, tol=1e-5, max_time=0.2, random_state=0)
rules = ["cyclic", "random", "gs-s", "gsl-q"]
grid = {"selection": rules, "block_size": [1, 10, 100]}
search = GridSearchCV(model, grid, scoring=with_convergence(), refit=refit_fastest, cv=2).fit(X, y)
print("fastest:", search.best_params_)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
FitTimeDisplay.from_search(search, ax=left)
fits = {rule: clone(model).set_params(selection=rule, block_size=10) for rule in rules}
ConvergenceDisplay.from_estimator(fits | {"default": model}, X, y, ax=right)
right.set_title("Blocks of 10")
plt.show()
