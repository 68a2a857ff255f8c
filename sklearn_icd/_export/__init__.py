"""`to_sklearn`: fitted models as plain scikit-learn objects."""
