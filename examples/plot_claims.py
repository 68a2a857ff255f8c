"""
From a claims table to a model and its standard errors
======================================================

The policies are simulated, so the true effects are known. Cross-validation chooses the features on
half of them. Standard errors are valid only on rows that took no part in that choice, so they come
from an unpenalised fit on the other half.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_icd import PoissonRegressor, PoissonRegressorCV, tweedie_path
from sklearn_icd.inspection import CoefficientPathDisplay, CrossValidationDisplay, coefficient_table

rng, n = np.random.default_rng(0), 40_000
policies = pd.DataFrame(
    {
        "area": rng.choice(["country", "suburb", "town"], n),
        "car": rng.choice(["compact", "estate", "sports", "van"], n),
        "colour": rng.choice(["black", "blue", "red", "silver", "white"], n),
        "age": rng.integers(18, 80, n),
        "mileage": rng.gamma(4, 3000, n),
        "log_exposure": np.log(rng.uniform(0.1, 1, n)),  # the insured years
    }
)
truth = pd.Series({"area_town": 0.7, "car_sports": 0.6, "age": -0.015, "mileage": 3e-5})
effects = pd.get_dummies(policies, dtype=float)[truth.index] @ truth
claims = rng.poisson(np.exp(-1.2 + effects + policies["log_exposure"]))
first, second, y_first, y_second = train_test_split(policies, claims, test_size=0.5, random_state=0)

# %%
# The exposure is a column, so it stays with its rows in every fold. Standardising lets one penalty
# serve dummies, years and kilometres, and the coefficients keep those units.

encoder = make_column_transformer(
    (OneHotEncoder(drop="first", sparse_output=False), ["area", "car", "colour"]),
    remainder="passthrough",
    verbose_feature_names_out=False,
).set_output(transform="pandas")
search = PoissonRegressorCV(
    l1_ratio=1, standardize=True, cv_rule="one-se", offset_column="log_exposure"
)
model = make_pipeline(encoder, search).fit(first, y_first)
selected = search.feature_names_in_[search.coef_ != 0]
print("selected:", selected.tolist())
print(f"share of the held-out deviance explained: {model.score(second, y_second):.3f}")

X = encoder.transform(first)
offset = X.pop("log_exposure")
path = tweedie_path(X, y_first, power=1, offset=offset, standardize=True)
standardised = path[0], path[1] * X.std(ddof=0).to_numpy()[:, None]
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
CoefficientPathDisplay.from_path(
    standardised, feature_names=list(X.columns), chosen=search.alpha_, ax=left
)
CrossValidationDisplay.from_estimator(search, ax=right)
plt.show()

# %%
# The table needs a fit without a penalty.

X = encoder.transform(second)[selected]
final = PoissonRegressor(alpha=0, offset_column="log_exposure").fit(X, y_second)
table = coefficient_table(final, X, y_second, cov_type="HC1", level=0.99)
print(table)

true = pd.concat([pd.Series({"intercept": -1.2}), truth]).reindex(table.terms, fill_value=0)
inside = (table.lower < true) & (true < table.upper)
print(f"true effects within their intervals: {inside.sum()} of {len(inside)}")
