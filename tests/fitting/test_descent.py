"""The bounded least-squares kernel, against SciPy's."""

import numpy as np
import pytest
from scipy import optimize

from nlk.fitting.optimiser.descent import bounded_solve


@pytest.mark.parametrize("size", [1, 2, 7, 40])
@pytest.mark.parametrize("condition", [1, 1e6])
def test_bounded_least_squares(size, condition):
    rng = np.random.default_rng(size)
    basis = np.linalg.qr(rng.standard_normal((size + 3, size)))[0]
    matrix = basis * np.geomspace(1, 1 / condition, size) @ rng.standard_normal((size, size))
    matrix /= np.linalg.norm(matrix, axis=0)
    lower, upper = -rng.choice([0, 0.3, np.inf], size), rng.choice([0.2, 1, np.inf], size)
    targets = rng.standard_normal((6, size + 3))
    for target, x in zip(targets, bounded_solve(matrix, targets, lower, upper), strict=True):
        best = optimize.lsq_linear(matrix, target, (lower, upper), "bvls", 1e-14, max_iter=2000)
        assert ((lower <= x) & (x <= upper)).all()
        assert np.sum((matrix @ x - target) ** 2) / 2 <= best.cost * (1 + 1e-8)


def test_columns_that_are_zero_or_not_finite_end_the_solve():
    wide = np.full(3, np.inf)
    x = bounded_solve(np.diag([1.0, 0.0, 2.0]), np.ones(3), -wide, wide)
    np.testing.assert_allclose(x, [1, 0, 0.5])
    assert bounded_solve(np.full((4, 3), np.nan), np.ones(4), np.zeros(3), wide).shape == (3,)
    with pytest.raises(ValueError, match="shapes"):
        bounded_solve(np.ones((2, 3)), np.ones(2), -wide, wide)
