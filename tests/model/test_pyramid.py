import numpy as np
import pytest

from reconstruction.model.pyramid import Doubling, halve_mask, masked_means


@pytest.mark.parametrize("shape", [(6, 9), (7, 8), (1, 5)])
def test_a_block_is_the_mean_of_its_masked_pixels(shape):
    random = np.random.default_rng(1)
    mask = random.random(shape) > 0.4
    grid = random.random((*shape, 1)) * mask[..., None]
    (means,), parents = masked_means([grid], mask), halve_mask(mask)
    for row, column in np.ndindex(parents.shape):
        block = np.s_[2 * row : 2 * row + 2, 2 * column : 2 * column + 2]
        assert parents[row, column] == mask[block].any()
        assert means[row, column, 0] == pytest.approx(grid[block].sum() / max(mask[block].sum(), 1))


def test_doubling_keeps_a_ramp_and_takes_nothing_from_outside_the_mask():
    mask = np.ones((12, 15), bool)
    mask[:, 10:] = False
    ramp = np.indices(mask.shape)[0].astype(np.float32) * mask
    coarse = np.where(halve_mask(mask), masked_means([ramp], mask)[0], 99)
    np.testing.assert_allclose(Doubling(halve_mask(mask), mask)(coarse)[1:-1], ramp[1:-1], atol=1e-5)
