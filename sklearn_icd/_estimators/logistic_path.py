"""Logistic models along a rising sequence of Cs."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_flag, check_number
from .._fitting.base import fit_size
from .._fitting.fit import FitRun
from .._fitting.progress import Progress
from .._problems.folds import SharedMatrix
from .._problems.logistic import LogisticFit
from .._problems.penalties import FeaturePenalty
from .._problems.scales import scales_of
from .._problems.strengths import critical_strength
from .._typing import Array, BoundsLike, DataLike, Unchecked
from .._validation.inputs import check_matrix, check_per_sample, check_sample_weight
from .._validation.labels import encode_labels
from .logistic import OFFSET_NEEDS_TWO_CLASSES


def logistic_path(
    X: DataLike,
    y: DataLike,
    *,
    l1_ratio: float = 1.0,
    eps: float = 1e-2,
    Cs: int | Sequence[float] | Array = 100,
    fit_intercept: bool = True,
    standardize: bool = False,
    offset: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    bounds: BoundsLike = None,
    **params: Unchecked,
) -> tuple[Array, Array, Array, Array]:
    """The solutions of :class:`LogisticRegression` for rising values of C.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
        The class labels. The models' rows follow their sorted order.
    l1_ratio, fit_intercept, standardize, weights, bounds
        As in :class:`LogisticRegression`, but the default penalty is L1.
    eps : float, default=1e-2
        The smallest C of the automatic grid, over the largest.
    Cs : int or array-like, default=100
        The length of the automatic grid, which starts where all coefficients are zero, or the grid.
    offset : float or array-like of shape (n_samples,), default=None
        A known term of the log-odds of two classes.
    **params
        ``sample_weight``, and the estimators' solver settings such as ``tol`` and ``verbose``.

    Returns
    -------
    Cs : ndarray of shape (n_Cs,)
    coefs : ndarray of shape (n_features, n_Cs) or (n_classes, n_features, n_Cs)
    intercepts : ndarray of shape (n_Cs,) or (n_classes, n_Cs)
    dual_gaps : ndarray of shape (n_Cs,)
    """
    name = "logistic_path"
    check_number("l1_ratio", l1_ratio, 0, 1)
    check_number("eps", eps, above=True)
    check_flag("fit_intercept", fit_intercept)
    check_flag("standardize", standardize)
    sample_weight = params.pop("sample_weight", None)
    run, X = FitRun.of_path(name, params), check_matrix(X)
    classes, codes = encode_labels(y, X.shape[0], name)
    sample_weight = check_sample_weight(sample_weight, X.shape[0])
    if np.count_nonzero(np.bincount(codes, sample_weight)) < 2:
        raise ValueError(f"{name} needs 2 classes with a weight above zero; there is one class.")
    if offset is not None and len(classes) > 2:
        raise ValueError(OFFSET_NEEDS_TWO_CLASSES.format(len(classes)))
    offsets = None if offset is None else check_per_sample("offset", offset, len(codes))
    shape, shared = FeaturePenalty(X.shape[1], weights, bounds), SharedMatrix(X)
    with run.threads(fit_size(X)):
        if l1_ratio and X.shape[1] > X.shape[0]:
            shared.convert_to_columns()
        if standardize:
            shape = shape.standardised(scales_of(shared.matrix, sample_weight, fit_intercept))
        terms = fit_intercept, None, offsets
        fit = LogisticFit(shared.matrix, codes, len(classes), sample_weight, *terms)
        grid = _grid(run, fit, shape, l1_ratio, Cs, eps)
        if run.settings.verbose:
            run.progress = Progress("", "C", grid, True)
        coefs, intercepts, found = fit.path(run, shape, (l1_ratio, 1 - l1_ratio), 1 / grid)
    run.stages()
    run.warn(name)
    assert found is not None
    rows = 0 if len(classes) == 2 else slice(None)
    return grid, np.moveaxis(coefs, 0, 2)[rows], intercepts.T[rows], found.gaps / fit.total


def _grid(
    run: FitRun, fit: LogisticFit, shape: FeaturePenalty, ratio: float, Cs: Unchecked, eps: float
) -> Array:
    if isinstance(Cs, Integral):
        check_number("Cs", Cs, 1, integer=True)
        if ratio == 0:
            raise ValueError("l1_ratio=0 has no automatic grid: pass Cs as an array.")
        least = 1 / (critical_strength(run, fit.margins.datafit, shape, ratio) or 1.0)
        return np.geomspace(least, least / eps, Cs)
    values = np.asarray(Cs)
    if not (values.ndim == 1 and len(values) and values.dtype.kind in "fiu" and (values > 0).all()):
        raise ArgumentError("Cs", Cs, "an int or a list of positive numbers")
    return np.sort(values.astype(np.float64))
