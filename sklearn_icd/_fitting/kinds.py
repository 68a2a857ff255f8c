"""The score and the tags of regressors and of classifiers.

scikit-learn's own mixins come with a namesake, in an order that depends on the version. A model
without one lists them as its last bases.
"""

from __future__ import annotations

from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import ClassifierTags, RegressorTags, Tags

from .._typing import DataLike


class Regressor:
    def score(self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R^2 on X and y."""
        return RegressorMixin.score(self, X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags


class Classifier:
    def score(self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy on X and y."""
        return ClassifierMixin.score(self, X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags
