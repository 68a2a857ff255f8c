"""
Quantiles, and a fit that outliers do not move
==============================================

Two quantiles enclose the progress of diabetes in most patients. Then a few targets are entered with
a wrong decimal point, which ruins least squares and hardly changes Huber's fit.
"""

from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from sklearn_icd import HuberRegressor, LinearRegression, QuantileRegressor

X, X_test, y, y_test = train_test_split(*load_diabetes(return_X_y=True), random_state=0)
low, high = (QuantileRegressor(quantile=q, alpha=0).fit(X, y).predict(X_test) for q in (0.05, 0.95))
print(f"new patients within the 90% band: {((low <= y_test) & (y_test <= high)).mean():.0%}")

y[::40] *= 100
plain, huber = LinearRegression().fit(X, y), HuberRegressor().fit(X, y)
print(
    f"R^2: least squares {plain.score(X_test, y_test):.0f}, Huber {huber.score(X_test, y_test):.2f}"
)
print(f"spoilt targets marked as outliers: {huber.outliers_[::40].mean():.0%}")
