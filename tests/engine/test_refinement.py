"""The refined duality gap."""

from itertools import permutations

import numpy as np
import pytest

from sklearn_icd._engine.certificates.refinement import refine
from sklearn_icd._engine.datafits import Composite, Design
from sklearn_icd._engine.losses import RowLoss, Squared
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.penalties import Separable


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
def test_gap_is_tight_where_a_sum_of_columns_should_take_over(order):
    """The optimum has a and a + b. The point makes the same predictions with a little of b."""
    rng, excess = np.random.default_rng(0), 1e-5
    a, b = 1e4 * rng.standard_normal((2, 50))
    X, used = np.column_stack([a, b, a + b])[:, order], np.column_stack([a, a + b])
    y = used @ (np.ones(2) + np.linalg.solve(used.T @ used, np.ones(2)))
    x = np.array([1 + excess, excess, 1 - excess])[list(order)]
    datafit = Composite(Design(Matrix.wrap(X), None, False), RowLoss(Squared(), y, None))
    datafit.move_to(x)
    gap = refine(datafit, Separable(3, 1.0, 0.0), x, 2 * excess, must_step=True)
    assert gap == pytest.approx(excess, rel=0.01)
