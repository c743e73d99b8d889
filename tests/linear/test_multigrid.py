"""The compiled linear solver against assembled SciPy matrices."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from reconstruction.solvers.linear.forward import ForwardDifferences
from reconstruction.solvers.linear.multigrid import Multigrid
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH, Stencil
from tests.linear.reference import matrix_of


def random_stencil(mask, rng, mass=1e-7):
    planes = np.zeros((5, *mask.shape), np.float32)
    planes[MASS] = mass * mask
    for plane, shift in enumerate([(0, -1), (-1, 0), (-1, -1), (-1, 1)], start=1):
        weights = rng.uniform(0.5, 2, mask.shape) if plane < 3 else rng.uniform(-0.05, 0.05, mask.shape)
        planes[plane] = weights * (mask & np.roll(mask, shift, (0, 1)))
    return planes


def solved_both_ways(planes, mask, rng):
    b = (rng.normal(size=mask.shape) * mask).astype(np.float32)
    inside = mask.ravel()
    expected = spsolve(matrix_of(planes)[inside][:, inside].tocsc(), b[mask].astype(float))
    x, iterations = Multigrid(planes).solve(b, tolerance=1e-5)
    assert not x[~mask].any()
    return x[mask], expected, iterations


def test_product_equals_the_assembled_matrix():
    rng = np.random.default_rng(0)
    mask = np.pad(rng.random((300, 270)) > 0.2, 1)
    planes = random_stencil(mask, rng, mass=0.3)
    x, out = rng.normal(size=mask.size).astype(np.float32), np.zeros(mask.size, np.float32)
    energy = Stencil(planes).apply(x, out)
    np.testing.assert_allclose(out, matrix_of(planes) @ x, atol=1e-4)
    assert energy == pytest.approx(x @ matrix_of(planes) @ x, rel=1e-5)


@pytest.mark.parametrize("side", [5, 40, 320])
def test_iterations_do_not_grow_with_the_grid(side):
    rng = np.random.default_rng(side)
    mask = np.pad(np.ones((side, side), bool), 1)
    x, expected, iterations = solved_both_ways(random_stencil(mask, rng), mask, rng)
    np.testing.assert_allclose(x, expected, atol=1e-3 * np.abs(expected).max())
    assert iterations <= 22


def test_parts_joined_by_almost_nothing_find_their_own_level():
    rng = np.random.default_rng(1)
    mask = np.pad(np.ones((120, 120), bool), 1)
    mask[80:83] = False
    planes = random_stencil(mask, rng)
    planes[3:] = 0
    planes[EAST, :, 43] *= 1e-7
    planes[SOUTH, 31] *= 1e-7
    x, expected, iterations = solved_both_ways(planes, mask, rng)
    np.testing.assert_allclose(x, expected, atol=1e-3 * np.abs(expected).max())
    assert iterations <= 25


def test_a_mask_of_specks():
    rng = np.random.default_rng(2)
    mask = np.pad(rng.random((90, 90)) > 0.5, 1)
    planes = random_stencil(mask, rng, mass=0.01)
    planes[3:] = 0
    x, expected, _ = solved_both_ways(planes, mask, rng)
    np.testing.assert_allclose(x, expected, atol=1e-3 * np.abs(expected).max())


def test_zero_right_hand_side():
    mask = np.pad(np.ones((30, 30), bool), 1)
    x, _ = Multigrid(random_stencil(mask, np.random.default_rng(0))).solve(np.zeros(mask.shape))
    assert not x.any()


def test_forward_differences_solve_their_normal_equations():
    rng = np.random.default_rng(3)
    mask = rng.random((24, 31)) > 0.15
    count, grid = mask.sum(), ForwardDifferences(mask)
    rows, columns = np.nonzero(mask)
    slopes = grid.gradient(2.0 * columns - 3.0 * rows)
    assert set(slopes[0]) == {0, 2} and set(slopes[1]) == {0, -3}

    across, down = np.stack([grid.gradient(unit) for unit in np.eye(count)], axis=2)
    operators = [sparse.csr_array(part) for part in (across, down, np.eye(count))]
    jacobian, slope = rng.normal(size=(5, 3, count)) * [[30], [30], [1]], rng.normal(size=(3, count))
    blocks = np.einsum("ian,ibn->abn", jacobian, jacobian)
    matrix = sum(
        operators[a].T @ sparse.diags_array(blocks[a, b]) @ operators[b] for a in range(3) for b in range(3)
    )
    expected = spsolve(matrix.tocsc(), -sum(operators[a].T @ slope[a] for a in range(3)))
    step = grid.newton_step(blocks[np.triu_indices(3)], slope, tolerance=1e-6)
    np.testing.assert_allclose(step, expected, atol=2e-3 * np.abs(expected).max())
