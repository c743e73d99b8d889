"""Roughness and wrinkles: against closed forms, against surfalize, and on a scanned groove."""

import numpy as np
import pytest
import surfalize
from scipy.ndimage import gaussian_filter

from benchmarks.grooves import scanned_groove
from reconstruction import ScannerError
from reconstruction.metrology.relief import areal_parameters, band_passed, relief
from tests.metrology.shapes import ball, box, plate


def codes(found):
    return [notice.code for notice in found.figures["Sa"].notices]


@pytest.mark.parametrize("tilt", [0, 0.6])
@pytest.mark.parametrize("wavelength", [0.8, 2.0, 4.0])
def test_a_wave_on_a_dome_passes_as_the_standard_says(wavelength, tilt):
    """Half of it at each cutoff. Its height is at right angles to the surface, not along the rays."""
    cosine = 1 / np.hypot(1, tilt)
    waved = plate(lambda x, y: 0.05 * np.sin(2 * np.pi * y / wavelength) - (x**2 + y**2) / 400, tilt=tilt)
    found = relief(waved, box(waved, 10), (0.8, 4.0)).figures
    amplitude = 50 * cosine * 0.5 ** (0.8 / wavelength) ** 2 * (1 - 0.5 ** (4.0 / wavelength) ** 2)
    assert found["Sa"].value == pytest.approx(2 * amplitude / np.pi, rel=0.04)
    assert found["Sq"].value == pytest.approx(amplitude / 2**0.5, rel=0.04)
    assert found["Sa"].unit == "µm"


def test_filters_and_parameters_are_those_of_surfalize():
    heights = gaussian_filter(np.random.default_rng(0).normal(0, 100, (400, 400)), 1.5)
    theirs = surfalize.Surface(heights, 100, 100).filter("lowpass", 800).filter("highpass", 4000).data
    ours, inner = band_passed(heights, 8, 40), np.s_[40:-40, 40:-40]  # They mirror the edges.
    assert ours[inner] == pytest.approx(theirs[inner], abs=0.01)
    cropped = surfalize.Surface(theirs[inner], 100, 100)
    assert areal_parameters(ours[inner]) == pytest.approx(
        (cropped.Sa(), cropped.Sq(), cropped.Sz()), rel=1e-3
    )


def test_a_narrow_wrinkle_has_its_depth_in_any_direction():
    depths = []
    for angle in 0, 0.5, np.pi / 4, np.pi / 2:
        creased = plate(lambda x, y, a=angle: -0.2 * np.exp(-((x * np.cos(a) + y * np.sin(a)) ** 2) / 0.5))
        depths.append(relief(creased, box(creased, 10), (0.3, 20.0)).figures["wrinkle depth"].value)
    assert depths == pytest.approx([195] * 4, rel=0.05)


def test_a_curved_region_and_too_fine_a_cutoff_are_named():
    round_ = ball()
    assert codes(relief(round_, box(round_, 100), (2.0, 8.0))) == []
    assert codes(relief(round_, box(round_, 5), (2.0, 8.0))) == ["region-curved"]
    assert codes(relief(round_, box(round_, 100), (0.8, 8.0))) == ["relief-unresolved"]


@pytest.mark.parametrize(
    ("margin", "cutoffs", "cause"),
    [
        (145, (0.8, 8), "needs from 400"),
        (120, (0.8, 8), "less than the long cutoff"),
        (10, (5, 8), "no relief"),
    ],
)
def test_what_has_no_relief_is_refused(margin, cutoffs, cause):
    flat = plate(lambda x, y: 0 * x)
    with pytest.raises(ScannerError, match=cause):
        relief(flat, box(flat, margin), cutoffs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("skin", "full_resolution", "least"),
    [(False, False, 0.88), (True, False, 0.78), (False, True, 0.93), (True, True, 0.85)],
)
def test_a_scanned_groove_has_most_of_its_depth_and_says_how_sure(skin, full_resolution, least):
    groove = scanned_groove(1.0, 0.15, skin=skin, seed=1, full_resolution=full_resolution)
    assert least < groove.share < 1.02
    for found, true in groove.figures.values():
        assert abs(found.value - true) < 3 * found.uncertainty < 0.8 * true
