import numpy as np
import pytest
from scipy.optimize import lsq_linear

from reconstruction.solvers.linear.bounded import minimise_in_box


@pytest.mark.parametrize("size", [1, 7, 59])
def test_agrees_with_scipy(size):
    rng = np.random.default_rng(size)
    for _ in range(30):
        matrix = rng.normal(size=(2 * size, size)) + 3 * rng.normal(size=(2 * size, 1))
        target, lowest = 3 * rng.normal(size=2 * size), rng.choice([0, -0.3, 0.1], size)
        highest = lowest + rng.choice([0.2, np.inf], size)
        expected = lsq_linear(matrix, target, (lowest, highest), method="bvls", max_iter=1000)
        x, free = minimise_in_box(matrix.T @ matrix, -matrix.T @ target, lowest, highest)
        np.testing.assert_allclose(x, expected.x, atol=1e-7)
        np.testing.assert_array_equal(free, expected.active_mask == 0)
