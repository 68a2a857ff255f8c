"""
Counts and amounts
==================

The progress of diabetes is a positive amount, and an L1 term picks the features of its Gamma model.
Chin-ups are counts. With an offset, a Poisson model explains them for each sit-up that a man does.
"""

import numpy as np
from sklearn.datasets import load_diabetes, load_linnerud
from sklearn.preprocessing import scale

from sklearn_icd import GammaRegressor, PoissonRegressor

diabetes = load_diabetes()
X, y = scale(diabetes.data), diabetes.target
gamma = GammaRegressor(alpha=0.05, l1_ratio=1).fit(X, y)
print("selected:", np.array(diabetes.feature_names)[gamma.coef_ != 0].tolist())
print(f"share of the deviance explained: {gamma.score(X, y):.2f}")

club = load_linnerud()
body, (chins, situps, _) = scale(club.target), club.data.T
poisson = PoissonRegressor(alpha=0.1).fit(body, chins, offset=np.log(situps))
print(
    f"chin-ups of a usual man with 100 sit-ups: {poisson.predict([[0, 0, 0]], np.log(100))[0]:.1f}"
)
