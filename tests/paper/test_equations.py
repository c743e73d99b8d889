"""Each piece against the paper's own formula, written out plainly."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from reconstruction.model import Stack, viewing_rays
from reconstruction.solvers.options import ESTIMATORS as NAMES
from reconstruction.solvers.paper.classical import grey_levels, integrate, scaled_normals, without_extremes
from reconstruction.solvers.paper.estimators import ESTIMATORS
from reconstruction.solvers.paper.image_model import Pixels, dot_first
from reconstruction.solvers.paper.ratio import ENERGY, Ratios
from rig.simulation.scene import rig_leds

ALL = slice(None)
SHAPE = 12, 15
K = np.array([[210.0, 0, 4], [0, 160.0, 8], [0, 0, 1]])
NORMAL = np.array([0.36, -0.48, -0.8])


def random_pixels(mu=1.0):
    images = np.random.default_rng(0).uniform(0.1, 1, (8, *SHAPE, 3)).astype(np.float32)
    leds = replace(rig_leds(), mu=np.full(8, mu))
    return Pixels(Stack(images, np.ones(images.shape[:3], bool), np.ones(SHAPE, bool), K, leds))


def tilted_plane():
    return np.log(-560 / (viewing_rays(K, SHAPE) @ NORMAL)).ravel()


@pytest.mark.parametrize("mu", [0.0, 0.4, 1.0, 7.0])
def test_light_vectors_are_those_of_the_model(mu):
    pixels, z = random_pixels(mu), tilted_plane()
    points = viewing_rays(K, SHAPE).reshape(-1, 3) * np.exp(z)[:, None]
    expected = np.stack([pixels.leds.light_vectors(led, points).T for led in range(8)], axis=1)
    np.testing.assert_allclose(pixels.lights(z, ALL), expected, rtol=1e-3, atol=1e-10)


@pytest.mark.parametrize("mu", [0.0, 0.4, 7.0])
def test_jacobian_matches_finite_differences(mu):
    pixels, z = random_pixels(mu), tilted_plane()
    slopes = pixels.slopes(z)
    _, jacobian = pixels.shading_and_jacobian(z, slopes, ALL)
    for row, (p, q, depth) in enumerate(1e-3 * np.eye(3)):
        ahead, behind = (
            pixels.shading_and_jacobian(z + sign * depth, slopes + sign * np.array([[p], [q]]), ALL)[0]
            for sign in (1, -1)
        )
        np.testing.assert_allclose(
            jacobian[row], (ahead - behind) / 2e-3, atol=2e-3 * abs(jacobian[row]).max()
        )


def test_a_plane_has_its_own_normal_with_two_focal_lengths():
    pixels = random_pixels()
    surface = pixels.surface(tilted_plane(), np.ones((3, pixels.count)))
    assert np.abs(surface.normals - NORMAL).max() < 3e-3


def test_integration_recovers_a_plane_up_to_scale():
    pixels, z = random_pixels(), tilted_plane()
    normals = np.repeat(0.3 * NORMAL[:, None], pixels.count, axis=1)
    found = integrate(pixels, normals, np.full(pixels.count, 6.0))
    assert found.mean() == pytest.approx(6.0)
    assert np.ptp(found - z) < 0.01 * np.ptp(z)


def test_scaled_normals_are_the_least_squares_of_the_kept_values():
    random = np.random.default_rng(1)
    lights, levels = random.normal(size=(3, 8, 5)), random.normal(size=(8, 5))
    kept = np.repeat(np.arange(8)[:, None] % 3 != 0, 5, axis=1)
    found = scaled_normals(lights, levels, kept)
    for pixel, rows in enumerate(kept.T):
        expected = np.linalg.lstsq(lights[:, rows, pixel].T, levels[rows, pixel])[0]
        np.testing.assert_allclose(found[:, pixel], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("levels", "clipped", "kept"),
    [
        ([5, 1, 8, 3, 2, 7, 4, 6], [], [3, 4, 5, 6, 7]),
        ([5, 1, 8, 3, 2, 7, 4, 6], [8], [3, 4, 5, 6, 7]),
        ([5, 1, 8, 3, 2, 7, 4, 6], [5, 6, 7, 8], [2, 3, 4]),
        ([6, 5, 4, 3, 2, 1], [], [3, 4, 5]),
        ([5, 4, 3, 2, 1], [], [3, 4, 5]),
        ([4, 3, 2, 1], [], [2, 3, 4]),
        ([3, 2, 1], [], [1, 2, 3]),
    ],
)
def test_the_brightest_and_two_darkest_are_dropped_while_three_remain(levels, clipped, kept):
    levels = np.array(levels, float)[:, None]
    assert sorted(levels[without_extremes(levels, ~np.isin(levels, clipped))]) == kept


def test_ratio_energy_is_the_sum_over_all_pairs():
    pixels, z = random_pixels(), tilted_plane()
    ratios = Ratios(pixels, 700)
    levels, psi = grey_levels(pixels)
    zeta = psi * dot_first(pixels.lights(z, ALL), pixels.normals(pixels.slopes(z)))
    expected = sum(
        ratios.kept[i] * ratios.kept[j] * (levels[i] * zeta[j] - levels[j] * zeta[i]) ** 2
        for i, j in combinations(range(8), 2)
    )
    np.testing.assert_allclose(ratios.linearise(z, z)[ENERGY], expected, rtol=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_weights_are_the_derivative_of_the_loss_and_never_grow(name):
    estimator, s = ESTIMATORS[name], np.linspace(0, 9, 901)
    slope = (estimator.loss(s + 1e-6) - estimator.loss(s)) / 1e-6
    np.testing.assert_allclose(estimator.weight(s), slope, atol=1e-5)
    assert estimator.weight(s)[0] == 1
    assert (np.diff(estimator.weight(s)) <= 0).all()
