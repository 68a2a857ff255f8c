"""Probabilities from the values of one-against-one machines.

Each machine gets Platt's sigmoid, fitted to its values on held-out samples. The pairs'
probabilities are then coupled by the second method of Wu, Lin and Weng (2004).

References
----------
T.-F. Wu, C.-J. Lin and R. Weng, "Probability estimates for multi-class classification by pairwise
coupling", Journal of Machine Learning Research, 2004.
"""

from __future__ import annotations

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


def deal_folds(codes: Array, counts: Array, seed: Seed) -> Array:
    """Each sample's fold, or -1 unless it `counts`. Every class is spread evenly."""
    order = check_random_state(0 if seed is None else seed).permutation(np.flatnonzero(counts))
    folds = np.full(len(codes), -1)
    folds[order[np.argsort(codes[order], kind="stable")]] = np.arange(len(order)) % N_FOLDS
    return folds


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
