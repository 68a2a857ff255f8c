"""Probabilities from the values of one-against-one machines.

Each machine gets Platt's sigmoid, fitted to its values on held-out samples. The pairs'
probabilities are then coupled by the second method of Wu, Lin and Weng (2004).

References
----------
H.-T. Lin, C.-J. Lin and R. Weng, "A note on Platt's probabilistic outputs for support vector
machines", Machine Learning, 2007.

T.-F. Wu, C.-J. Lin and R. Weng, "Probability estimates for multi-class classification by pairwise
coupling", Journal of Machine Learning Research, 2004.
"""

from __future__ import annotations

from math import log

import numpy as np
from scipy.special import expit
from sklearn.utils import check_random_state

from ..._engine.base.numerics import batches
from ..._typing import Array, Seed

N_FOLDS = 5
#: No pair's probability is nearer to 0 or 1.
_LEAST = 1e-7
#: The coupling ends once its optimality conditions hold to this, over the number of classes. That
#: is libsvm's rule, which exported models follow, and so they give the same probabilities.
_COUPLING_TOL, _COUPLING_SWEEPS = 0.005, 100
#: The entries of the samples' coupling matrices that are held at a time.
_BATCH_ENTRIES = 2**21
#: Newton's method for a sigmoid: its most steps; the decrease that ends it; and a ridge, for values
#: that are all the same. A step that moves no score further than `_SAFE_MOVE` is sure to descend.
_MOST_STEPS, _NO_DECREASE, _RIDGE, _SAFE_MOVE = 200, 1e-9, 1e-12, 1.0


def deal_folds(codes: Array, counts: Array, seed: Seed) -> Array:
    """Each sample's fold, or -1 unless it `counts`. Every class is spread evenly."""
    order = check_random_state(0 if seed is None else seed).permutation(np.flatnonzero(counts))
    folds = np.full(len(codes), -1)
    folds[order[np.argsort(codes[order], kind="stable")]] = np.arange(len(order)) % N_FOLDS
    return folds


def fit_sigmoid(values: Array, is_first: Array) -> tuple[float, float]:
    """A and B, for which the first class has the probability 1 / (1 + exp(A * value + B)).

    The targets are drawn in from 0 and 1 as by one more sample of each class, so they are finite.
    """
    firsts = np.count_nonzero(is_first)
    seconds = len(values) - firsts
    targets = np.where(is_first, 1 / (firsts + 2), (seconds + 1) / (seconds + 2))  # of the second
    centre, spread = values.mean(), np.ptp(values) or 1.0
    z = (values - centre) / spread
    powers = np.array([np.ones(len(z)), z, z * z])

    def loss(scores: Array) -> float:
        return float(np.logaddexp(0, scores).sum() - targets @ scores)

    a, b = 0.0, log((seconds + 1) / (firsts + 1))
    for _ in range(_MOST_STEPS):
        scores = a * z + b
        shares = expit(scores)
        slope_b, slope_a = (powers[:2] @ (shares - targets)).tolist()
        bb, ab, aa = (powers @ (shares - shares * shares)).tolist()
        determinant = (aa + _RIDGE) * (bb + _RIDGE) - ab * ab
        step_a = (ab * slope_b - (bb + _RIDGE) * slope_a) / determinant
        step_b = (ab * slope_a - (aa + _RIDGE) * slope_b) / determinant
        decrease, length = -(slope_a * step_a + slope_b * step_b), 1.0
        if (reach := abs(step_a) + abs(step_b)) > _SAFE_MOVE:
            before, move = loss(scores), step_a * z + step_b
            while length * reach > _SAFE_MOVE and loss(scores + length * move) > before:
                length /= 2
        a, b = a + length * step_a, b + length * step_b
        if decrease < _NO_DECREASE:
            break
    return a / spread, b - a * centre / spread


def class_probabilities(values: Array, slopes: Array, offsets: Array, n_classes: int) -> Array:
    """From each sample's values on the machines, which are positive for a pair's first class."""
    firsts = np.clip(expit(-(values * slopes + offsets)), _LEAST, 1 - _LEAST)
    step = max(_BATCH_ENTRIES // n_classes**2, 1)
    return np.vstack([_coupled(batch, n_classes) for batch in batches(firsts, step)])


def _coupled(firsts: Array, n_classes: int) -> Array:
    """Each sample's p that sums to 1 and minimises sum_ij (r_ji p_i - r_ij p_j)^2, or p'Qp."""
    (i, j), each = np.triu_indices(n_classes, 1), np.arange(n_classes)
    r = np.zeros((n_classes, n_classes, len(firsts)))
    r[i, j], r[j, i] = firsts.T, 1 - firsts.T
    Q = -r * r.swapaxes(0, 1)
    Q[each, each] = np.einsum("jis,jis->is", r, r)
    p = np.full((n_classes, len(firsts)), 1 / n_classes)
    for _ in range(max(_COUPLING_SWEEPS, n_classes)):
        slopes = np.einsum("ijs,js->is", Q, p)
        level = np.einsum("is,is->s", p, slopes)
        unsettled = np.abs(slopes - level).max(axis=0) >= _COUPLING_TOL / n_classes
        if not unsettled.any():
            break
        for k in range(n_classes):
            step = unsettled * (level - slopes[k]) / Q[k, k]
            level = (level + step * (step * Q[k, k] + 2 * slopes[k])) / (1 + step) ** 2
            slopes = (slopes + step * Q[k]) / (1 + step)
            p[k] += step
            p /= 1 + step
    return p.T
