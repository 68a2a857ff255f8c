import pickle

import numpy as np
import pytest
from helpers import regression
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import GridSearchCV

import sklearn_icd as icd
from sklearn_icd._engine.linear.preconditioners import (
    BlockAngular,
    IncompleteCholesky,
    Jacobi,
    Preconditioner,
)
from sklearn_icd.datasets import make_block_angular


class Capture:
    """A user's own preconditioner: it keeps its blocks, and inverts them exactly."""

    def __init__(self):
        self.blocks = []

    def factorize(self, block):
        self.blocks.append(block)
        inverse = np.linalg.pinv(np.array([block.matvec(e) for e in np.eye(block.size)]))
        return lambda residual: inverse @ residual


def first_block(X, y, size, alpha=0.0):
    capture = Capture()
    icd.Ridge(alpha, preconditioner=capture, block_size=size, fit_intercept=False, tol=0.01).fit(
        X, y
    )
    return capture.blocks[0]


def as_matrix(function, size):
    return np.array([function(e) for e in np.eye(size)])


def test_own_preconditioner_is_built_once_for_each_block():
    X, y = regression()
    capture = Capture()
    assert isinstance(capture, Preconditioner)
    model = icd.Ridge(preconditioner=capture, block_size=6, inner_alpha=1e-9).fit(X, y)
    assert [block.variables.tolist() for block in capture.blocks] == [[*range(6)], [*range(6, 12)]]
    assert model.n_inner_iter_ == model.n_block_updates_


@pytest.mark.parametrize("result", [lambda r: -r, lambda r: r[1:], lambda r: r * np.nan])
def test_a_broken_preconditioner_is_named(result):
    broken = type("Broken", (), {"factorize": lambda self, block: result})()
    with pytest.raises(ValueError, match=r"preconditioner=.*Broken"):
        icd.Ridge(preconditioner=broken).fit(*regression())


@pytest.mark.parametrize("drop_tol", [0, 0.05, 0.2])
def test_incomplete_cholesky_against_numpy(drop_tol):
    X, y = regression(200, 30, density=0.1)
    matrix = X.T @ X + 1.5 * np.eye(30)
    scales = np.sqrt(np.diag(matrix))
    unit, L = matrix / np.outer(scales, scales), np.zeros((30, 30))
    for j in range(30):
        column = unit[j:, j] - L[j:, :j] @ L[j, :j]
        L[j:, j] = column / np.sqrt(column[0])
        L[j + 1 :, j] *= np.abs(L[j + 1 :, j]) > drop_tol
    block = first_block(sparse.csr_array(X), y, 30, alpha=1.0)
    found = as_matrix(IncompleteCholesky(drop_tol, shift=0.5).factorize(block), 30)
    assert_allclose(found, np.linalg.inv(L @ L.T * np.outer(scales, scales)), atol=1e-12)
    assert_allclose(as_matrix(Jacobi().factorize(block), 30), np.diag(1 / (np.diag(matrix) - 0.5)))


@pytest.mark.parametrize("preconditioner", ["ichol", "block-angular", BlockAngular(low_rank=True)])
def test_singular_blocks_do_not_fail(preconditioner):
    X, y = make_block_angular(3, 25, 30, 4, nnz_per_column=4, linking_density=0.8, random_state=0)
    model = icd.Ridge(0, preconditioner=preconditioner, fit_intercept=False, tol=1e-7).fit(X, y)
    assert_allclose(model.predict(X), y, atol=1e-3)


@pytest.mark.parametrize("rank", [1, 4])
def test_spectrum_of_theorem_14(rank):
    options = {"nnz_per_column": 6, "linking_density": 0.5, "return_truth": True, "random_state": 0}
    X, y, truth = make_block_angular(3, 120, 30, rank, **options)
    block, matrix = first_block(X, y, 30), (X.T @ X).toarray()[:30, :30]
    for linking in (truth.linking_rows, "auto"):
        if isinstance(linking, str):
            linking = (
                icd.Ridge(preconditioner="block-angular")
                .fit(X, y)
                .solver_params_["preconditioner"]
                .linking_rows
            )
        inverse = as_matrix(BlockAngular(linking, drop_tol=0).factorize(block), 30)
        values = np.sort(np.linalg.eigvals(inverse @ matrix).real)
        assert_allclose(values[:-rank], 1)
        assert (values[-rank:] > 1.01).all()
    corrected = BlockAngular(truth.linking_rows, drop_tol=0, low_rank=True).factorize(block)
    assert_allclose(as_matrix(corrected, 30) @ matrix, np.eye(30), atol=1e-9)


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_matrix.toarray])
def test_structure_is_found(shuffle, layout):
    X, y, truth = make_block_angular(
        8, 400, 50, 5, shuffle=shuffle, return_truth=True, random_state=0
    )
    model = icd.LinearRegression(preconditioner="block-angular", fit_intercept=False).fit(
        layout(X), y
    )
    found = model.solver_params_
    assert found["preconditioner"].linking_rows.tolist() == truth.linking_rows.tolist()
    assert sorted(map(tuple, found["blocks"])) == sorted(map(tuple, truth.blocks))
    assert_allclose(model.coef_, truth.coef, atol=1e-7)
    assert b"_engine" not in pickle.dumps(model)


def test_block_angular_cuts_cg_iterations():
    X, y = make_block_angular(5, 150, 100, 3, linking_density=0.3, random_state=0)
    counts = []
    for preconditioner in (None, BlockAngular(drop_tol=0), BlockAngular(drop_tol=0, low_rank=True)):
        settings = {"inner_solver": "cg", "inner_alpha": 1e-8, "blocks": "order", "block_size": 100}
        model = icd.Ridge(1e-3, preconditioner=preconditioner, fit_intercept=False, **settings)
        counts.append(model.fit(X, y).n_inner_iter_ / model.n_block_updates_)
    assert counts[0] > 4 * counts[1] > 8 * counts[2]


def test_parameters_can_be_searched_and_are_checked():
    X, y = regression()
    model = icd.Ridge(preconditioner=IncompleteCholesky())
    search = GridSearchCV(model, {"preconditioner__drop_tol": [0, 0.5]}, cv=2).fit(X, y)
    assert np.ptp(search.cv_results_["mean_test_score"]) < 1e-5
    for bad, name in [(IncompleteCholesky(-1), "drop_tol"), (BlockAngular([99]), "linking_rows")]:
        with pytest.raises(ValueError, match=name):
            icd.Ridge(preconditioner=bad).fit(X, y)
