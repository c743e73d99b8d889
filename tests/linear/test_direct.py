"""Nested dissection against SciPy's sparse solver."""

import numpy as np
import pytest
from scipy.sparse import csc_array
from scipy.sparse.linalg import spsolve

from reconstruction.solvers.linear.direct import Factors
from reconstruction.solvers.linear.stencil import Ties, sparse_matrix
from tests.linear.test_multigrid import random_stencil


def system(mask, ties, rng):
    pixels = np.flatnonzero(mask).astype(np.int32)
    ends = rng.choice(pixels, (2, ties))
    tied = Ties(*ends, np.ones(ties, np.float32))
    return csc_array(tuple(sparse_matrix(random_stencil(mask, rng, mass=1e-5), tied, pixels)))


@pytest.mark.parametrize("ties", [0, 60])
@pytest.mark.parametrize(
    ("shape", "holes"),
    [((1, 1), 0), ((1, 70), 0), ((70, 1), 0), ((64, 33), 0), ((45, 70), 0.2), ((50, 50), 0.7)],
)
def test_any_mask_and_any_ties_are_solved_exactly(shape, holes, ties):
    rng = np.random.default_rng(0)
    mask = np.pad(rng.random(shape) >= holes, 1)
    matrix, sides = system(mask, ties, rng), rng.normal(size=(mask.sum(), 5))
    given, expected = sides.copy(), spsolve(matrix, sides).reshape(sides.shape)
    np.testing.assert_allclose(
        Factors(matrix, mask).solve(sides), expected, atol=1e-8 * np.abs(expected).max()
    )
    assert np.array_equal(sides, given)


def test_ties_across_the_grid_cost_little_fill():
    mask = np.pad(np.ones((100, 100), bool), 1)
    plain, tied = (Factors(system(mask, ties, np.random.default_rng(0)), mask) for ties in (0, 100))
    assert plain.size < 50 * mask.sum() and tied.size < 1.5 * plain.size
