"""The simulated scan, from the command line to a scored surface."""

import json
import os
import subprocess
import sys

import pytest

from reconstruction.errors import SolveError
from reconstruction.files.result import read_surface
from reconstruction.scoring import score
from rig.pipeline import steps
from tests.inputs import samples


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """`rig scan --sim` with no options and no display."""
    home = tmp_path_factory.mktemp("scan")
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    run = subprocess.run(
        [sys.executable, "-m", "rig", "scan", "--sim"],
        cwd=home,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    [capture] = (home / "scans").iterdir()
    return capture, run


def scored(result, truth):
    return score(read_surface(result / "result.npz"), read_surface(truth))


def assert_good(errors):
    assert errors.coverage >= 0.95
    assert errors.distance_mm <= 0.12 and errors.shape_mm <= 0.09 and errors.normals_deg <= 1.5


def test_the_scan_is_accurate_and_raises_no_warning(scan):
    capture, run = scan
    assert_good(scored(capture / "result", capture / "truth.npz"))
    report = json.loads((capture / "result" / "report.json").read_text("utf-8"))
    assert report["converged"] and not report["warnings"] and not run.stderr


def test_the_automatic_mask_hugs_the_subject(scan):
    found, truth = (read_surface(scan[0] / name).mask for name in ("result/result.npz", "truth.npz"))
    assert found[truth].mean() > 0.99 and found.sum() < 1.02 * truth.sum()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_without_a_display_the_last_lines_say_where_it_is_and_how_to_view_it(scan):
    capture, run = scan
    ending = "\n".join(run.stdout.splitlines()[-5:])
    assert (
        f"scans/{capture.name}/result/mesh.ply" in ending
        and f"rig view scans/{capture.name}/result" in ending
    )
    assert len(list((capture / "raw").iterdir())) == 9


def test_a_second_scan_into_the_same_folder_is_refused(rig, scan):
    manifest = (scan[0] / "capture.json").read_bytes()
    status, _, complained = rig("scan", "--sim", "--no-view", "--out", scan[0])
    assert status == 1 and "never overwrites" in complained
    assert (scan[0] / "capture.json").read_bytes() == manifest


def test_bad_options_are_refused_before_shooting(rig, tmp_path):
    status, _, complained = rig("scan", "--sim", "--out", tmp_path / "scan", "--distance", "0.7")
    assert status == 1 and "millimetres" in complained and not (tmp_path / "scan").exists()


def test_a_three_led_capture_outlives_a_failed_solve(rig, tmp_path, monkeypatch):
    def failing(*arguments, **options):
        raise SolveError("No surface fits.", "Check the rig.")

    capture = tmp_path / "scan"
    with monkeypatch.context() as patch:
        patch.setattr(steps, "solve", failing)
        status, _, complained = rig("scan", "--sim", "--no-view", "--leds", 3, "--out", capture)
    assert status == 1 and f"rig reconstruct {capture}" in complained
    assert rig("reconstruct", capture, "--distance", 700)[0] == 0
    assert scored(capture / "result", capture / "truth.npz").coverage >= 0.95


def test_independently_rendered_frames_with_the_automatic_mask(rig, data, tmp_path):
    truth = json.loads((data / "calibration" / "truth.json").read_text())
    camera = {"width": 1040, "height": 694, "K": truth["K"], "distortion": [truth["k1"], 0, 0, 0]}
    calibration = samples.write_json(tmp_path / "rig.json", {"camera": camera, "leds": truth["leds"]})
    assert (
        rig("reconstruct", data / "calibration/object", "--calibration", calibration, "--out", tmp_path)[0]
        == 0
    )
    errors = scored(tmp_path, data / "calibration" / "truth.npz")
    assert errors.coverage >= 0.97 and errors.distance_mm <= 0.2 and errors.shape_mm <= 0.12
