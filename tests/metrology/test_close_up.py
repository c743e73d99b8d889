"""A large view is thinned, and yet gives the figures that all its pixels do."""

import numpy as np
import pytest

from reconstruction import ScannerError
from reconstruction.metrology import landmarks, places
from reconstruction.metrology import relief as reliefs
from reconstruction.metrology.relief import relief
from reconstruction.metrology.sections import profile
from tests.metrology.shapes import at, ball, box, plate

PERIOD, AMPLITUDE = 0.6, 0.03  # mm: six pixels, of which thinning keeps every fourth


@pytest.fixture(scope="module")
def grooved():
    """With all its pixels, and thinned."""
    whole = plate(lambda x, y: AMPLITUDE * np.sin(2 * np.pi * (0.96 * x + 0.28 * y) / PERIOD), tilt=0.3)
    light = whole.thinned(6000)
    assert light.step == 4
    return whole, light


def test_a_place_lies_on_its_own_pixel(grooved):
    whole, light = grooved
    assert at(light, 101, 58).point == pytest.approx(whole.result.points()[58, 101], abs=1e-4)
    assert places.best_pixel(light, at(light, 101, 58).point)[1] == pytest.approx((101, 58), abs=0.01)
    round_ = ball().thinned(6000)
    for pixel in (2, 2), (-40, 100), (100, 900), (np.nan, 5):
        assert places.place_at(round_, round_.charts[0], np.array(pixel)) is None


def test_a_profile_and_a_tape_follow_every_groove(grooved):
    cut, light = (profile(each, at(each, 41, 90), at(each, 233, 146)) for each in grooved)
    assert np.ptp(light.height) > 1.8 * AMPLITUDE and light.measured.all()
    assert np.interp(cut.along, light.along, light.height) == pytest.approx(cut.height, abs=0.1 * AMPLITUDE)
    assert np.median(light.sigma) == pytest.approx(np.median(cut.sigma), rel=0.05)
    true, found = (landmarks.surface_distance(each, at(each, 41, 90), at(each, 233, 146)) for each in grooved)
    assert found.value - cut.along[-1] == pytest.approx(true.value - cut.along[-1], rel=0.3)


def test_roughness_is_that_of_every_pixel(grooved):
    true, found = (relief(each, box(each, 80), (0.3, 3.0)) for each in grooved)
    assert found.pitch == pytest.approx(true.pitch, rel=0.01)
    for name in "Sa", "Sq", "wrinkle depth":
        assert found.figures[name].value == pytest.approx(true.figures[name].value, rel=0.02)


def test_too_large_a_region_is_averaged_only_if_its_cutoff_allows(monkeypatch):
    whole = plate(lambda x, y: 0.05 * np.sin(2 * np.pi * y / 3))
    true, light = relief(whole, box(whole, 70), (1.0, 8.0)), whole.thinned(6000)
    monkeypatch.setattr(reliefs, "_MOST", 10_000)
    found = relief(light, box(light, 70), (1.0, 8.0))
    assert found.pitch == pytest.approx(2 * true.pitch, rel=0.01)
    assert found.figures["Sq"].value == pytest.approx(true.figures["Sq"].value, rel=0.03)
    with pytest.raises(ScannerError, match="too many for a short cutoff"):
        relief(light, box(light, 70), (0.3, 8.0))
