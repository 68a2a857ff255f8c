"""
Features that are chosen together
=================================

A multi-task model predicts six blood measurements from the same few features. Then each feature of
a tumour lies in two groups, its measurement's and its statistic's, and whole groups are picked.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.preprocessing import scale

from sklearn_icd import GroupLogisticRegression, MultiTaskLasso

diabetes = load_diabetes()
person, blood = np.hsplit(scale(diabetes.data), [4])
tasks = MultiTaskLasso(alpha=0.55).fit(person, blood)
print("for all six:", np.array(diabetes.feature_names[:4])[tasks.coef_.any(axis=0)].tolist())

cancer = load_breast_cancer()
columns = np.arange(30).reshape(3, 10)
names = [name.removeprefix("mean ") for name in cancer.feature_names[:10]] + [
    "mean",
    "error",
    "worst",
]
model = GroupLogisticRegression([*columns.T, *columns], alpha=0.05)
model.fit(scale(cancer.data), cancer.target)
print("selected:", [names[k] for k in model.selected_groups_])
