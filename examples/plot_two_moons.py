"""
Label propagation on two moons
==============================

Six labels spread along a neighbour graph. Every probability is within ``tol`` of the exact one.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

from sklearn_icd import LabelPropagation

X, truth = make_moons(2000, noise=0.09, random_state=0)
y = np.where(np.arange(len(X)) < 6, truth, -1)
model = LabelPropagation("knn", n_neighbors=12).fit(X, y)
print(f"accuracy: {np.mean(model.transduction_ == truth):.3f}, unreached: {model.unreached_.sum()}")

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
colours = {"cmap": "coolwarm", "vmin": 0, "vmax": 1}
nodes = ax.scatter(*X.T, c=model.label_distributions_[:, 1], s=8, **colours)
ax.scatter(*X[:6].T, c=y[:6], s=160, marker="*", edgecolors="black", label="labelled", **colours)
figure.colorbar(nodes, label="probability of class 1")
ax.legend()
plt.show()
