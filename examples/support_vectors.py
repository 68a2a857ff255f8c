"""
Support vectors for regression and for outliers
===============================================

A kernel and a linear machine predict the progress of diabetes. A one-class machine learns one
cultivar of wine, and then tells the others from it.
"""

from sklearn.datasets import load_diabetes, load_wine
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_icd import SVR, LinearSVR, OneClassSVM

X, y = load_diabetes(return_X_y=True)
for machine in SVR(C=50, epsilon=10), LinearSVR(epsilon=10, penalize_intercept=False):
    scores = cross_val_score(make_pipeline(StandardScaler(), machine), X, y)
    print(f"{type(machine).__name__}: R^2 {scores.mean():.2f}")

X, cultivar = load_wine(return_X_y=True)
detector = make_pipeline(StandardScaler(), OneClassSVM(nu=0.1)).fit(X[cultivar == 0])
print(f"other wines found: {(detector.predict(X[cultivar > 0]) == -1).mean():.0%}")
