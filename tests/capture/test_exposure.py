import re

import pytest

from reconstruction.files.manifest import read_manifest
from reconstruction.files.photographs import read_photograph
from reconstruction.model import Exposure
from rig.capture.shooting import hold_seconds
from rig.simulation.scene import Studio
from tests.capture.testbed import TINY_SENSOR, simulated_rig, studio_for


def warnings_at(folder, studio, **camera):
    with simulated_rig(studio, **camera) as rig:
        rig.shoot(folder)
    return read_manifest(folder).warnings


def test_a_good_exposure_draws_no_warning(tmp_path):
    assert warnings_at(tmp_path, studio_for(4)) == []


@pytest.mark.parametrize(
    ("shutter", "kind"), [("1/15", "The frames are overexposed"), ("1/1000", "The frames are dim")]
)
def test_following_the_warning_cures_it(tmp_path, shutter, kind):
    (warning,) = warnings_at(tmp_path / "bad", studio_for(4), shutter=shutter)
    assert warning.startswith(kind)
    shutter, iso = re.search(r'shutter = "(.*)" and iso = (\d+)', warning).groups()
    assert warnings_at(tmp_path / "good", studio_for(4), shutter=shutter, iso=int(iso)) == []


def test_strong_room_light_is_named(tmp_path):
    (warning,) = warnings_at(tmp_path, Studio(leds=4, sensor=TINY_SENSOR, ambient=0.5), shutter="1/125")
    assert warning.startswith("The ambient light is strong") and "room lights" in warning


@pytest.mark.parametrize(
    "camera", [{"iso": 3200, "shutter": "1/4"}, {"shutter": "1/1000", "aperture": 16}, {"aperture": 5.6}]
)
def test_automatic_exposure_fills_the_range_without_clipping(tmp_path, camera):
    with simulated_rig(studio_for(4), **camera) as rig:
        chosen = rig.expose_automatically()
        frames = rig.shoot(tmp_path)
    photographs = [read_photograph(path) for path in frames.lit]
    assert max(photograph.pixels.max() for photograph in photographs) > 0.4
    assert max(photograph.clipped.mean() for photograph in photographs) < 0.005
    assert chosen.f_number == camera.get("aperture", 8)
    assert read_manifest(tmp_path).exposure.to_model() == chosen


def test_the_capture_records_what_the_camera_reports(tmp_path):
    warnings_at(tmp_path, studio_for(4), iso=200, shutter=0.008, aperture=8.0)
    assert read_manifest(tmp_path).exposure.to_model() == Exposure(200, 1 / 125, 8)


@pytest.mark.parametrize(
    ("label", "true"), [(0.3, 2**-1.5), (1 / 6, 2**-2.5), (1 / 25, 2 ** (-14 / 3)), (2, 2)]
)
def test_the_led_outlasts_a_rounded_shutter_label_but_not_the_mirror(label, true):
    assert true + 0.005 < hold_seconds(label) < true + 0.08
