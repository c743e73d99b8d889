"""The renderer against closed forms, and its files against LibRaw."""

import io
from dataclasses import replace

import cv2
import numpy as np
import pytest
import rawpy

from reconstruction.errors import InputError
from reconstruction.model import Exposure, Leds, cos4_falloff
from reconstruction.model.algebra import angle_between
from rig.simulation.scene import Group, Studio, face_mask, rig_leds, shells
from rig.simulation.scene.relief import Carving, Relief, carving_grid
from rig.simulation.scene.sensor import BLACK_LEVEL, FULL_WELL, WHITE_LEVEL, binned_camera

SENSOR = 288, 192
FIRST, DARK = np.eye(8)[0], np.zeros(8)


def card(side, at, **options):
    x, y = carving_grid(side + 8, side + 8, 1.0)
    outline = np.maximum(abs(x), abs(y)) - side / 2
    return Relief(
        Carving(1.0, 0 * outline, outline, np.full((*outline.shape, 3), (0.6, 0.4, 0.2))), at, **options
    )


def one_led(position):
    return Leds(np.array([position], float), np.array([[0, 0, 1.0]]), np.zeros(1), np.full((1, 3), 1e5))


def centroid(weights):
    return np.array([np.sum(weights * axis) for axis in np.indices(weights.shape)[::-1]]) / weights.sum()


@pytest.fixture(scope="module")
def studio():
    return Studio(sensor=SENSOR)


@pytest.mark.parametrize("mu", [0.0, 1.0, 2.5])
def test_a_tilted_card_follows_the_light_model(mu):
    leds = replace(rig_leds(), mu=np.full(8, mu))
    studio = Studio(card(200, (0, 0, 700), turn=(10, -15, 0)), leds=leds, sensor=SENSOR)
    stack, truth = studio.stack(), studio.truth()
    inner = cv2.erode(truth.mask.astype(np.uint8), np.ones((5, 5))) > 0
    diagonal = sum(np.gradient(truth.points(), axis=(0, 1)))[inner]
    # Red and blue photosites lie a quarter of a pixel up and down the diagonal from a cell's centre.
    for channel, (offset, albedo) in enumerate([(-0.25, 0.6), (0, 0.4), (0.25, 0.2)]):
        points = truth.points()[inner] + offset * diagonal
        for led, image in enumerate(stack.images):
            shading = np.sum(leds.light_vectors(led, points) * truth.normals[inner], axis=1)
            expected = albedo * leds.intensities[led, channel] * shading.mean()
            assert image[inner, channel].mean() == pytest.approx(expected, rel=0.004)


def test_true_normals_are_those_of_the_true_depth():
    truth = Studio(face_mask(turn=(5, 15, 10)), sensor=(1296, 864)).truth()
    down, across = np.gradient(truth.points(), axis=(0, 1))
    assert np.nanmedian(angle_between(np.cross(down, across), truth.normals)) < 0.9


def test_a_shadow_falls_where_the_light_ray_goes():
    wall, screen = card(300, (0, 0, 700)), card(20, (-80, 0, 550))
    bare, shaded = (
        Studio(subject, leds=one_led((-200, 0, 400)), sensor=SENSOR)
        for subject in (wall, Group(wall, screen))
    )
    shadow = shaded.stack().images[0, ..., 1] < 0.5 * bare.stack().images[0, ..., 1]
    points = shaded.truth().points()[shadow & (shaded.truth().depth > 699)]
    np.testing.assert_allclose(points.min(axis=0), (20, -20, 700), atol=3.5)
    np.testing.assert_allclose(points.max(axis=0), (60, 20, 700), atol=3.5)


def test_the_highlight_is_at_the_mirror_point():
    glossy, matte = (
        Studio(
            card(300, (0, 0, 700), gloss=gloss, roughness=0.05), leds=one_led((120, -60, 0)), sensor=SENSOR
        )
        for gloss in (0.02, 0)
    )
    shine = (glossy.stack().images - matte.stack().images)[0].mean(axis=-1)
    point = glossy.truth().points()[shine > 0.6 * shine.max()].mean(axis=0)
    np.testing.assert_allclose(point, (60, -30, 700), atol=3)


def test_the_lens_distorts_as_the_calibration_says():
    place = np.array([190.0, 120, 700])
    studio = Studio(
        card(12, tuple(place)), leds=one_led((190, 120, 0)), sensor=(864, 576), ambient=0, samples=2
    )
    camera, green = studio.calibration.camera, studio.photograph([1]).pixels[..., 1]
    bent, straight = (
        cv2.projectPoints(place, np.zeros(3), np.zeros(3), camera.K, distortion)[0].ravel()
        for distortion in (camera.distortion, None)
    )
    assert np.linalg.norm(bent - straight) > 1
    np.testing.assert_allclose(centroid(green * (green > 0.003)), bent, atol=0.15)


def test_ambient_light_falls_off_as_cos4():
    studio = Studio(card(600, (0, 0, 700)), sensor=SENSOR, ambient=1)
    green = studio.photograph(DARK).pixels[..., 1]
    corner = np.s_[:8, :8]
    flat = green / cos4_falloff(studio.calibration.camera.K, green.shape)
    assert green[corner].mean() < 0.8 * green[44:52, 68:76].mean()
    assert flat[corner].mean() == pytest.approx(flat[44:52, 68:76].mean(), rel=0.01)


@pytest.mark.parametrize("sensor", [(36, 24), SENSOR])
def test_libraw_reads_the_file(sensor):
    studio, exposure = Studio(sensor=sensor), Exposure(400, 1 / 250, 5.6)
    with rawpy.imread(io.BytesIO(studio.expose(FIRST, exposure, frame=3))) as raw:
        assert raw.raw_image_visible.shape == sensor[::-1]
        assert bytes(raw.color_desc[i] for i in raw.raw_pattern.ravel()) == b"RGGB"
        assert (raw.black_level_per_channel, raw.white_level) == ([BLACK_LEVEL] * 4, WHITE_LEVEL)
        tags = raw.other.iso_speed, raw.other.shutter_speed, raw.other.aperture
        red = (raw.raw_image_visible[::2, ::2] - float(BLACK_LEVEL)) / (WHITE_LEVEL - BLACK_LEVEL)
    assert tags == pytest.approx((400, 1 / 250, 5.6))
    np.testing.assert_allclose(red, studio.photograph(FIRST, exposure, frame=3).pixels[..., 0], atol=1e-6)


def test_light_adds_up_and_scales_with_exposure(studio):
    def level(lit, exposure=None):
        return studio.photograph(lit, exposure).pixels[studio.truth().mask].mean()

    dark, other = level(DARK), np.eye(8)[6]
    mixed = 0.25 * (level(FIRST) - dark) + 0.5 * (level(other) - dark)
    assert level(0.25 * FIRST + 0.5 * other) - dark == pytest.approx(mixed, rel=0.005)
    half = replace(
        studio.calibration.exposure, shutter_seconds=studio.calibration.exposure.shutter_seconds / 2
    )
    assert level(FIRST, half) == pytest.approx(level(FIRST) / 2, rel=0.005)


def test_well_exposed_by_default_and_clipped_when_overexposed(studio):
    normal = studio.photograph(FIRST)
    assert 0.5 < normal.pixels.max() < 0.9 and not normal.clipped.any()
    bright = studio.photograph(FIRST, replace(studio.calibration.exposure, iso=800))
    assert bright.pixels.max() == 1 and bright.clipped[studio.truth().mask].mean() > 0.1


def test_noise_is_that_of_counted_electrons_and_is_seeded(studio):
    first, second = (studio.photograph(FIRST, frame=frame).pixels[..., 0] for frame in (0, 1))
    lit = first > 0.1
    assert np.std((first - second)[lit] / np.sqrt(2 * first[lit] / FULL_WELL)) == pytest.approx(1, abs=0.1)
    assert studio.expose(FIRST) == Studio(sensor=SENSOR).expose(FIRST)
    assert studio.expose(FIRST) != Studio(sensor=SENSOR, seed=1).expose(FIRST)


def test_drift_is_in_binned_pixels():
    studio = Studio(card(100, (0, 0, 700)), sensor=SENSOR, ambient=1, samples=2)
    still, moved = (studio.photograph(DARK, drift=drift).pixels[..., 1] for drift in ((0, 0), (2.5, -1)))
    shift = centroid(np.maximum(moved - 0.16, 0)) - centroid(np.maximum(still - 0.16, 0))
    np.testing.assert_allclose(shift, (2.5, -1), atol=0.2)


@pytest.mark.parametrize(("count", "distance"), [(3, 700), (13, 200), (52, 1500)])
def test_any_rig_lights_the_subject_at_its_distance(count, distance):
    stack = Studio(leds=count, distance=distance, sensor=(96, 64)).stack()
    brightness = stack.images[:, stack.mask, 1].mean(axis=1)
    assert len(brightness) == count and brightness.min() > 0.04 and stack.usable.all()


def test_shells_have_two_parts_and_a_depth_jump():
    truth = Studio(shells(), sensor=(576, 384)).truth()
    assert cv2.connectedComponents(truth.mask.astype(np.uint8))[0] - 1 == 2
    assert np.nanmax(np.abs(np.diff(truth.depth, axis=0))) > 20


def test_impossible_rigs_are_refused(studio):
    with pytest.raises(InputError, match="2 LEDs"):
        rig_leds(2)
    with pytest.raises(ValueError, match="even"):
        binned_camera((101, 64))
    with pytest.raises(ValueError, match="8 LEDs"):
        studio.expose([1, 0, 0])
