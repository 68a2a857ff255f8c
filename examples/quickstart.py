"""
The same Lasso, with a certificate
==================================

Only the import differs from scikit-learn. The duality gap proves how close the fit is to the
optimum.
"""

from sklearn import linear_model
from sklearn.datasets import load_diabetes

from sklearn_icd import Lasso

X, y = load_diabetes(return_X_y=True, as_frame=False)
model = Lasso(alpha=0.1).fit(X, y)
theirs = linear_model.Lasso(alpha=0.1, tol=1e-10).fit(X, y)

print("coefficients:", model.coef_.round(1))
print(f"R^2: {model.score(X, y):.4f}")
print(f"objective: {model.history_['objective'][-1]:.6f}, at most {model.dual_gap_:.1e} too high")
print(f"largest difference from scikit-learn: {abs(model.coef_ - theirs.coef_).max():.1e}")
