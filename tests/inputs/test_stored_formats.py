"""Files of format version 1 stay readable. Never regenerate them."""

import numpy as np
import pytest

from reconstruction.errors import InputError
from reconstruction.files.calibration_json import read_calibration, read_quality
from reconstruction.files.manifest import read_manifest
from reconstruction.files.result import read_report, read_surface, write_surface
from reconstruction.loading.stacks import load_stack
from reconstruction.model import Exposure
from tests.inputs import samples

CAPTURE = samples.STORED_CAPTURE


def test_calibration():
    calibration = read_calibration(CAPTURE / "calibration.json")
    assert calibration.camera.K.tolist() == [[50, 0, 11.5], [0, 50, 8.5], [0, 0, 1]]
    assert calibration.camera.distortion.tolist() == [-0.1, 0, 0, 0, 0]
    assert calibration.leds.positions[1].tolist() == [230, -150, 200]
    assert calibration.leds.intensities[1].tolist() == [40000, 56000, 48000]
    assert calibration.exposure == Exposure(100, 1 / 60, 8, 35)
    assert read_quality(CAPTURE / "calibration.json")["verdict"] == "good"


def test_capture():
    manifest = read_manifest(CAPTURE)
    assert [frame.led for frame in manifest.frames] == [1, 2, 3, 4, 5, "dark"]
    assert (manifest.frames[2].file, manifest.frames[2].sync_ms) == ("raw/IMG_0003.DNG", 250)
    stack = load_stack(CAPTURE)
    ideal, _ = samples.ball(samples.rays(stack.K, (24, 18)))
    np.testing.assert_allclose(stack.images[:, 6:12, 9:15], ideal[:, 6:12, 9:15], atol=1e-3)


def test_result():
    surface = read_surface(CAPTURE / "result" / "result.npz")
    assert (surface.mask.sum(), surface.K[0, 0]) == (148, 50)
    assert surface.depth[9, 12] == pytest.approx(519.969, abs=1e-3)
    assert surface.normals[9, 12] == pytest.approx([0.065, 0.065, -0.996], abs=1e-3)
    assert surface.albedo[9, 12] == pytest.approx([0.8, 0.6, 0.4], abs=1e-3)
    assert surface.confidence[9, 12] == pytest.approx(0.998, abs=1e-3)
    report = read_report(CAPTURE / "result" / "report.json")
    assert (report.solver, report.converged, report.warnings, report.seconds.solve) == (
        "joint",
        True,
        [],
        0.179,
    )


def test_a_written_result_is_plain_numpy(tmp_path):
    write_surface(tmp_path / "copy.npz", read_surface(CAPTURE / "result" / "result.npz"))
    with np.load(tmp_path / "copy.npz") as copy, np.load(CAPTURE / "result" / "result.npz") as stored:
        for name in stored:
            np.testing.assert_array_equal(copy[name], stored[name], strict=True)


BARE = {"depth": np.full((2, 3), 500.0), "normals": np.zeros((2, 3, 3)), "K": samples.K}


def test_a_truth_file_needs_only_depth_normals_and_k(tmp_path):
    np.savez_compressed(tmp_path / "truth.npz", **BARE)
    surface = read_surface(tmp_path / "truth.npz")
    assert (surface.depth == 500).all() and surface.albedo.shape == (2, 3, 1) and surface.confidence is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format_version 2"),
        ({"normals": np.zeros((3, 2, 3))}, r"`normals` cannot be float64 of shape \(3, 2, 3\)"),
        ({"K": np.zeros((3, 3))}, "not a camera matrix"),
        ({"depth": np.array([{}])}, "not a result file"),
    ],
)
def test_a_bad_result_is_refused(tmp_path, change, message):
    np.savez(tmp_path / "result.npz", **BARE | change)
    with pytest.raises(InputError, match=rf"result\.npz.*{message}"):
        read_surface(tmp_path / "result.npz")
