"""
Selecting whole variables with the group Lasso
==============================================

A categorical variable becomes several one-hot columns and a numeric one several splines. With a
group for each variable, it enters or leaves the model as a whole.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_icd import GroupLasso, group_lasso_path

rng = np.random.default_rng(0)
names = ["region", "plan", "weekday", "age", "income", "noise"]
X = np.column_stack([rng.integers([5, 3, 7], size=(600, 3)), rng.uniform(-1, 1, (600, 3))])
y = (X[:, 0] % 2) + np.sin(3 * X[:, 3]) + 1.5 * X[:, 4] ** 2 + 0.4 * rng.standard_normal(600)

expand = make_column_transformer(
    (OneHotEncoder(sparse_output=False), [0, 1, 2]), (SplineTransformer(n_knots=5), [3, 4, 5])
)
groups = np.repeat(names, [5, 3, 7, 7, 7, 7])
pipeline = make_pipeline(expand, GroupLasso(groups, alpha=0.016)).fit(X, y)
print("selected:", pipeline[-1].selected_groups_.tolist(), f"R^2: {pipeline.score(X, y):.2f}")

features = pipeline[0].transform(X)
alphas, coefs, _ = group_lasso_path(features - features.mean(axis=0), y - y.mean(), groups)
ax = plt.subplots(layout="constrained")[1]
for name in names:
    ax.semilogx(alphas, np.linalg.norm(coefs[groups == name], axis=0), label=name)
ax.axvline(0.016, color="0.5", linestyle=":")
ax.set(xlabel="alpha", ylabel="norm of the group's coefficients")
ax.legend()
plt.show()
