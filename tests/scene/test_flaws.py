"""Each flaw changes the pictures in the way and by the amount that it states."""

from dataclasses import replace

import numpy as np
import pytest

from reconstruction.model import Floats
from reconstruction.model.led_errors import LedErrors
from rig.simulation.scene import MATERIALS, Flaws, Hits, Material, Studio, rig_leds
from rig.simulation.scene.materials import reflectance
from rig.simulation.scene.vectors import unit

SENSOR = (240, 160)


def ratios(flaws: Flaws) -> Floats:
    """(m, H, W, 3) of the flawed pictures to the ideal ones with the same noise; NaN where they are dim."""
    ideal, flawed = (Studio(sensor=SENSOR, flaws=each).stack().images for each in (Flaws(), flaws))
    return flawed / np.where(ideal > 0.03, ideal, np.nan)


def at_angles(material: Material, light: Floats, eye: Floats) -> Floats:
    """The reflectance (n,) of a white, level surface, for directions (n, 3)."""
    ones = np.ones(len(light))
    up, white = np.outer(ones, [0, 0, 1]), np.outer(ones, [1, 1, 1])
    hits = Hits(ones, up, white, material.gloss * ones, material.roughness * ones, material.finish)
    return reflectance(hits, unit(light), unit(eye))[:, 0]


def hemisphere(count: int, seed: int) -> Floats:
    directions = unit(np.random.default_rng(seed).normal(size=(count, 3)))
    return directions * np.sign(directions[:, 2:])


@pytest.mark.parametrize("name", MATERIALS)
def test_materials_are_reciprocal(name: str) -> None:
    a, b = hemisphere(200, 0), hemisphere(200, 1)
    assert at_angles(MATERIALS[name], a, b) == pytest.approx(at_angles(MATERIALS[name], b, a))


@pytest.mark.parametrize("beckmann", [False, True])
def test_white_metal_returns_nearly_all_light(beckmann: bool) -> None:
    eye = hemisphere(200_000, 0)
    metal = Material(metal=1, roughness=0.2, beckmann=beckmann)
    returned = 2 * np.mean(at_angles(metal, np.tile([0.0, 0, 1], (len(eye), 1)), eye) * eye[:, 2])
    assert returned == pytest.approx(0.98 if beckmann else 0.95, abs=0.03)


@pytest.mark.parametrize(
    ("material", "expected"),
    [
        (Material(pitting=0.3), 0.893 + 0.225 * 1.5),  # A + B sin 60° tan 60°
        (Material(coat=1), (0.9108 / 0.96) ** 2),  # glass transmits 91.08% at 60°
        (Material(limb=-0.5), 2.0),
        (Material(retro=0.4), 1.4),
    ],
)
def test_matte_models_at_sixty_degrees_towards_the_light(material: Material, expected: float) -> None:
    direction = np.array([[3**0.5, 0, 1]])
    assert at_angles(material, direction, direction) == pytest.approx(expected, abs=1e-3)


def test_two_materials_share_a_subject() -> None:
    changed = ratios(Flaws(materials=(Material(), Material(retro=1))))
    assert np.nanquantile(changed, 0.1) == 1 and np.nanquantile(changed, 0.9) > 1.2


def test_drift_stays_with_an_led_and_flicker_with_a_frame() -> None:
    drift, flicker = Flaws(drift=0.02), Flaws(flicker=0.02)
    gains = np.nanmedian(ratios(drift), axis=(1, 2, 3))
    assert gains == pytest.approx(drift.gains(8, (5, 5)), abs=1e-3)
    assert gains.std() > 0.01
    assert np.std([flicker.gains(8, (0, frame))[0] for frame in range(200)]) == pytest.approx(0.02, rel=0.15)


def test_beams_ripple_and_lose_blue() -> None:
    assert np.nanstd(ratios(Flaws(uneven=0.02))) == pytest.approx(0.02, rel=0.3)
    red, _, blue = np.nanmean(ratios(Flaws(yellowing=0.3)), axis=(0, 1, 2))
    assert red == 1 and 0.9 < blue < 0.97


def test_a_lensed_beam_keeps_its_width_but_has_a_skirt() -> None:
    angles = np.radians([0, 30, 75])
    away = np.c_[np.sin(angles), 0 * angles, np.cos(angles)]
    beam = Flaws(lensed=1).emitted(0, away, np.array([0.0, 0, 1]), 4.82)[:, 0]
    assert beam == pytest.approx([1.02, 0.53, 0.037], abs=0.01)


def test_the_lens_darkens_the_rim_and_veils_the_background() -> None:
    dimmed = np.nanmean(ratios(Flaws(vignetting=0.5))[:, [15, 40], 55:65], axis=(0, 2, 3))
    assert dimmed[0] < 0.99 and dimmed[1] > 0.999
    ideal, veiled = (Studio(sensor=SENSOR, flaws=Flaws(glare=glare)).stack() for glare in (0, 0.1))
    assert veiled.images.sum() == pytest.approx(ideal.images.sum(), rel=0.01)
    assert 0.01 < (veiled.images - ideal.images)[:, ~ideal.mask].sum() / ideal.images.sum() < 0.05


def test_a_table_is_lit_below_the_subject_and_masked_on_request() -> None:
    studio = Studio(sensor=SENSOR, flaws=Flaws(table=0.4))
    stack = studio.stack(mask_table=True)
    table = stack.mask & ~studio.truth().mask
    assert np.nonzero(table)[0].min() > SENSOR[1] / 4
    assert np.median(stack.images[:, table].max(axis=0)) > 0.03


def test_a_calibration_is_as_wrong_as_it_says() -> None:
    errors, leds = LedErrors(position=0.5, beam=0.01, scale=0), rig_leds(64)
    flaws = Flaws(errors=errors)
    stated = Studio(leds=leds, sensor=SENSOR, flaws=flaws).calibration.leds
    assert stated.errors == errors
    assert np.std(stated.positions - leds.positions) == pytest.approx(0.5, rel=0.15)
    assert np.nanstd(ratios(flaws)) == pytest.approx(0.01, rel=0.3)
    assert not np.allclose(replace(flaws, seed=1).as_calibrated(leds).positions, stated.positions)
