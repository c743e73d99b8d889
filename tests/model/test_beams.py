"""Measured beams: their tables, how they follow their LEDs, and their place in calibration.json."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from reconstruction.errors import InputError
from reconstruction.files.calibration_json import read_calibration, write_calibration
from reconstruction.model.algebra import dot, unit
from reconstruction.model.beams import chart_nodes
from reconstruction.model.led_errors import LedErrors

FIXTURE = Path(__file__).parents[1] / "fixtures/measured-beams/calibration.json"
LEDS = read_calibration(FIXTURE).leds
POINTS = np.random.default_rng(0).normal((0, 0, 700), 90, (50, 1, 3))
AWAY = unit(POINTS - LEDS.positions)


def edited(tmp_path, change):
    content = json.loads(FIXTURE.read_text())
    change(content)
    (tmp_path / "c.json").write_text(json.dumps(content))
    return read_calibration(tmp_path / "c.json").leds


def test_the_stored_tables_mean_what_the_manual_says():
    # u = 0.5 and v = -0.5 on the first LED's chart, which is the end of its tables' first row.
    own = np.array([0.5, -0.5, 1 - 0.125]) / 1.125
    way = np.tile(own @ [[0.8, 0, -0.6], [0, 1, 0], [0.6, 0, 0.8]], (3, 1))
    assert LEDS.beam(way)[0] == pytest.approx(own[2] * np.exp(0.02))
    assert_allclose(LEDS.tint(way)[0], np.exp([0.01, 0, -0.01]))
    assert LEDS.beams.beyond(way)[0] == pytest.approx(np.degrees(np.arccos(own[2]) - 2 * np.arctan(0.2)))
    assert not LEDS.beams.beyond(LEDS.directions).any()
    assert LEDS.errors == LedErrors(0.25, 0.002, 0.001)


def test_a_table_follows_a_smooth_beam_between_its_nodes_and_is_tame_everywhere():
    def wavy(directions):
        return 0.02 * np.cos(directions @ [9, 5, 2])

    nodes = chart_nodes(LEDS.beams.frames, np.full(3, 1.3), 65)
    beams = replace(LEDS.beams, reach=np.full(3, 1.3), log_gains=wavy(nodes).T.reshape(3, 65, 65))
    assert_allclose(np.log(beams.gain(AWAY)), wavy(AWAY), atol=3e-5)
    anywhere = np.concatenate(
        [unit(np.random.default_rng(0).normal(size=(999, 3, 3))), -LEDS.directions[None]]
    )
    assert np.abs(np.log(beams.gain(anywhere))).max() < 0.021 and np.isfinite(beams.slope(anywhere)).all()


def test_single_precision_stays_single_and_unknown_points_stay_unknown():
    single = AWAY.astype(np.float32)
    for function in (LEDS.beam, LEDS.beam_slope, LEDS.tint):
        assert function(single).dtype == np.float32
        assert_allclose(function(single), function(AWAY), atol=2e-5)
    assert np.isnan(LEDS.light_at(np.full((1, 1, 3), np.nan)).irradiance).all()


@pytest.mark.parametrize("kept", [[2, 0], [1, 2, 0], [1], [0, 0, 2], [0, 1, 2, 1]])
def test_beams_follow_their_leds_through_a_replacement_of_the_four_arrays(kept):
    arrays = {name: getattr(LEDS, name)[kept] for name in ("positions", "directions", "mu", "intensities")}
    for chosen in (replace(LEDS, **arrays), LEDS.select(kept)):
        assert_allclose(chosen.beam(AWAY[:, kept]), LEDS.beam(AWAY)[:, kept])
        assert_allclose(chosen.tint(AWAY[:, kept]), LEDS.tint(AWAY)[:, kept])


def test_a_beam_turns_with_its_led_even_past_a_neighbour():
    turn = Rotation.from_rotvec([0, -1.2, 0])
    directions = LEDS.directions.copy()
    directions[0] = turn.apply(directions[0])
    assert dot(directions[0], directions[1]) > 0.99
    turned = replace(LEDS, directions=directions).select([0])
    assert_allclose(turned.beam(turn.apply(AWAY[:, 0])[:, None])[:, 0], LEDS.beam(AWAY)[:, 0])


def test_a_file_keeps_the_beams_and_their_leds_may_be_edited(tmp_path):
    write_calibration(tmp_path / "again.json", read_calibration(FIXTURE))
    again = read_calibration(tmp_path / "again.json").leds
    assert_allclose(again.beam(AWAY), LEDS.beam(AWAY))
    assert again.errors == LEDS.errors
    assert "[-0.04, -0.01, 0.02]" in (tmp_path / "again.json").read_text()
    tilted = edited(tmp_path, lambda content: content["leds"][0].update(direction=[0, 0, 2]))
    assert tilted.beam(np.tile([0.0, 0, 1], (3, 1)))[0] == pytest.approx(np.exp(0.01))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda led: led.pop("beam"), "none or all should have a beam"),
        (lambda led: led["beam"].update(log_gain=[[0, 0], [0, 0]]), "tables of the same sizes"),
        (
            lambda led: led["beam"]["log_gain"][1].pop(),
            r"leds #2\.beam\.log_gain: should have as many columns",
        ),
        (lambda led: led["beam"]["log_tint"][2].append([0, 0]), "as many for each colour"),
        (lambda led: led["beam"]["log_gain"][0].__setitem__(0, 500), "is 500"),
        (lambda led: led["beam"]["frame"].__setitem__(0, [0, 1, 0]), "at right angles"),
        (lambda led: led["beam"].update(axis=[0, 0, 0]), "unit length"),
        (lambda led: led["beam"].update(reach=0), "reach is 0"),
        (lambda led: led["beam"]["covered"].pop(), "covered"),
    ],
)
def test_a_malformed_beam_is_refused_by_name(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        edited(tmp_path, lambda content: change(content["leds"][1]))


def test_a_file_without_errors_has_them_from_its_stated_uncertainty(tmp_path):
    def stating(uncertainty):
        return edited(tmp_path, lambda c: c.update(errors=None, quality={"uncertainty": uncertainty})).errors

    errors = stating({"focal_px": 12.0, "leds": [{"position_mm": 3.0, "direction_deg": 4.0}] * 3})
    assert errors.position == pytest.approx(3**0.5) and errors.scale == pytest.approx(0.012, rel=0.01)
    assert errors.beam == pytest.approx(0.03, rel=0.05)
    assert stating("small") == stating(None) == LedErrors()
