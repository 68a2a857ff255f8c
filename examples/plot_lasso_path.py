"""
The Lasso's path, and how alpha is chosen
=========================================

Five folds take five paths. Approximate leave-one-out takes one.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

from sklearn_icd import LassoCV, lasso_path
from sklearn_icd.inspection import CoefficientPathDisplay, CrossValidationDisplay

data = load_diabetes()
X, y = data.data, data.target - data.target.mean()  # the path functions fit no intercept
models = {"five folds": LassoCV().fit(X, y), 'cv="alo"': LassoCV(cv="alo").fit(X, y)}
for title, model in models.items():
    print(f"{title} chooses alpha: {model.alpha_:.5f}")

figure, (left, *others) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
CoefficientPathDisplay.from_path(
    lasso_path(X, y), feature_names=data.feature_names, chosen=models["five folds"].alpha_, ax=left
)
for ax, (title, model) in zip(others, models.items(), strict=True):
    CrossValidationDisplay.from_estimator(model, ax=ax).ax_.set_title(title)
plt.show()
