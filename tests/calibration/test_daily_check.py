"""`rig check`, and two calibrations compared."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.scenes import write_photographs
from reconstruction.calibration.difference import difference
from reconstruction.files.calibration_json import calibration_date, write_calibration
from reconstruction.files.checks import read_checks
from reconstruction.model.led_errors import LedErrors
from reconstruction.model.targets import Targets
from rig.gauging.judging import judge_stored
from rig.gauging.shooting import PLAN
from rig.job import Job
from rig.simulation import scene
from rig.simulation.props import placed

pytestmark = pytest.mark.slow

RADIUS = Targets().ball_radius
STUDIO = scene.Studio(flaws=replace(scene.Flaws.ordinary(3), errors=LedErrors(position=0.2)))


def photographed(folder, plan=PLAN, **ball):
    random = np.random.default_rng(0)
    (folder / "ball").mkdir(parents=True)
    for placement in plan:
        target = replace(placed(placement, Targets(), random), **ball)
        write_photographs(STUDIO.in_series(target, placement.number), folder / placement.name)
    return folder


@pytest.fixture(scope="module")
def poses(tmp_path_factory):
    return photographed(tmp_path_factory.mktemp("poses"))


def checked(poses, tmp_path, **leds):
    calibration = replace(STUDIO.calibration, leds=replace(STUDIO.calibration.leds, **leds))
    write_calibration(file := tmp_path / "calibration.json", calibration)
    return judge_stored(poses, file, RADIUS, tmp_path / "checks", Job())


def codes(check):
    return {notice.code: notice.leds for notice in check.notices}


def test_a_sound_rig_with_ordinary_flaws_passes(poses, tmp_path):
    check = checked(poses, tmp_path)
    assert check.passed and codes(check) == {} and check.form_mm.value < 0.1
    assert abs(check.diameter_mm.value - 2 * RADIUS) < check.diameter_mm.uncertainty < 0.2
    moves = np.linalg.norm(STUDIO.leds.positions - STUDIO.calibration.leds.positions, axis=1)
    gains = np.log(STUDIO.flaws.gains(8, (0, 0)))
    for led, move, gain in zip(check.leds, moves, 100 * (gains - np.median(gains)), strict=True):
        assert abs(led.moved_mm.value - move) < 3 * led.moved_mm.uncertainty < 3
        assert led.brightness_percent.value == pytest.approx(gain, abs=1.8)


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_an_error_of_scale_of_one_percent_fails(poses, tmp_path, factor):
    check = checked(poses, tmp_path, positions=STUDIO.calibration.leds.positions * factor)
    assert not check.passed and codes(check) == {"check-size": []}
    assert check.diameter_mm.value / checked(poses, tmp_path).diameter_mm.value == pytest.approx(
        factor, abs=5e-4
    )


@pytest.mark.parametrize(("led", "way"), [(0, "along"), (4, "along"), (6, "across")])
def test_an_led_that_moved_by_five_millimetres_fails_even_along_its_beam(poses, tmp_path, led, way):
    positions, axis = STUDIO.calibration.leds.positions.copy(), STUDIO.leds.directions[led]
    step = axis if way == "along" else np.cross(axis, (0, 1, 0))
    positions[led] += 5 * step / np.linalg.norm(step)
    check = checked(poses, tmp_path, positions=positions)
    assert not check.passed and codes(check)["check-led-moved"] == [led + 1]
    assert check.leds[led].moved_mm.value == pytest.approx(5, abs=1.3)


def test_a_dimmed_led_and_a_wrong_beam_fail(poses, tmp_path):
    leds = STUDIO.calibration.leds
    dimmed = checked(
        poses, tmp_path, intensities=leds.intensities * np.where(np.arange(8) == 2, 1.1, 1)[:, None]
    )
    assert codes(dimmed) == {"check-brightness": [3]}
    askew = Rotation.from_euler("y", 25, degrees=True).apply(leds.directions)
    assert "check-form" in codes(checked(poses, tmp_path, directions=askew, mu=leds.mu + 6))
    assert [each.passed for each in read_checks(tmp_path / "checks")] == [False, False]
    assert (tmp_path / "checks/checks.html").read_text("utf-8").count("<svg") == 4


def test_poses_in_one_place_cannot_pass(poses, tmp_path):
    for name in "01", "02", "03":
        shutil.copytree(poses / "ball/01", tmp_path / "same/ball" / name)
    assert "check-unsure" in codes(checked(tmp_path / "same", tmp_path))


@pytest.mark.thorough
def test_a_dark_ball_is_measured_but_not_scanned(tmp_path):
    check = checked(photographed(tmp_path / "dark", albedo=(0.02, 0.02, 0.02)), tmp_path)
    assert check.passed and codes(check) == {"check-unscanned": []} and check.form_mm is None


def test_the_command_keeps_the_photographs_only_of_a_failure(rig, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    leds = STUDIO.leds
    write_calibration(
        "large.json", replace(STUDIO.calibration, leds=replace(leds, positions=1.01 * leds.positions))
    )
    status, said, _ = rig("check", "--sim")
    assert status == 0 and "Diameter: 57.1" in said and not list(tmp_path.glob("*/*/ball"))
    status, _, complaint = rig("check", "--sim", "--calibration=large.json")
    assert status == 1 and "sizes are 1.0% off" in complaint
    [kept] = tmp_path.glob("simulated-checks/*/ball")
    for pose in "01", "02":
        shutil.rmtree(kept / pose)
    assert "needs 3 usable poses" in rig("check", "--from", kept.parent)[2]


def test_a_stored_check_opens():
    [check] = read_checks(Path(__file__).parents[1] / "fixtures")
    assert (
        check.passed
        and check.diameter_mm.value == pytest.approx(2 * RADIUS, abs=0.05)
        and len(check.leds) == 8
    )


def test_two_calibrations_show_their_dates_and_the_one_led_that_moved(rig, tmp_path):
    first = scene.Studio().calibration
    turn = Rotation.from_euler("y", 0.5, degrees=True)
    positions = 1.004 * turn.apply(first.leds.positions)
    positions[5, 1] += 6
    second = replace(
        first, leds=replace(first.leds, positions=positions, directions=turn.apply(first.leds.directions))
    )
    found = difference(first, second)
    assert (found.turn, found.size.value) == pytest.approx((0.5, 0.4), abs=0.02)
    assert found.moves == pytest.approx(6 * (np.arange(8) == 5), abs=0.1) and found.turns.max() < 0.05
    files = tmp_path / "a.json", tmp_path / "b.json"
    write_calibration(files[0], first, created="2024-03-17T12:00:00+00:00")
    write_calibration(files[1], second)
    assert calibration_date(files[1]).date() == date.today()
    status, said, _ = rig("compare", *files)
    assert status == 0 and "March 2024" in said and "LED 6: moved by 6.0 mm" in said
