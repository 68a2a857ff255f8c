import numpy as np
import pytest
from helpers import dense, violation

from sklearn_icd import datasets

SMALL = {
    "make_block_angular": (3, 20, 8, 2),
    "make_lasso": (20, 30, 4),
    "make_lattice_graph": (6, 5),
    "make_lattice_system": (6,),
    "make_moons_graph": (50, 5),
    "make_sparse_classification": (80, 20, 3),
    "make_sparse_regression": (80, 20),
}


@pytest.mark.parametrize("name", datasets.__all__)
def test_seeds_and_errors(name):
    make = getattr(datasets, name)
    first, same, other = (make(*SMALL[name], random_state=seed) for seed in (0, 0, 1))
    assert all(np.array_equal(dense(a), dense(b)) for a, b in zip(first, same, strict=True))
    assert not np.array_equal(first[1], other[1])
    with pytest.raises(ValueError, match="must be an int"):
        make(0)


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("n_linking", [0, 2])
def test_block_angular(shuffle, n_linking):
    options = {"nnz_per_column": 5, "shuffle": shuffle, "return_truth": True, "random_state": 0}
    X, y, truth = datasets.make_block_angular(3, 40, 10, n_linking, **options)
    assert X.shape == (120 + n_linking, 30)
    np.testing.assert_allclose(X @ truth.coef, y)
    inside = np.delete(X.toarray(), truth.linking_rows, axis=0) != 0
    assert (inside.sum(axis=0) == 5).all()
    assert sum(inside[:, block].any(axis=1) for block in truth.blocks).max() == 1


@pytest.mark.parametrize("per_column", [None, 4])
def test_lasso_optimum(per_column):
    X, y, coef = datasets.make_lasso(
        30, 50, 6, alpha=0.3, nnz_per_column=per_column, random_state=0
    )
    assert np.count_nonzero(coef) == 6
    assert violation(coef, X.T @ (X @ coef - y) / 30, 0.3) < 1e-12


def test_graphs():
    lattice, y = datasets.make_lattice_graph(5, 7, random_state=0)
    assert (lattice.nnz, np.count_nonzero(y >= 0)) == (80, 7)
    moons, _ = datasets.make_moons_graph(60, 4, random_state=0)
    assert (moons != moons.T).nnz == 0
    assert moons.sum(axis=1).min() >= 5
