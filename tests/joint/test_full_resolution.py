"""The sensor's own grid, and developed frames that are too large for one stack."""

import errno
import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.scenes import write_photographs
from reconstruction import diagnose, load_stack, read_surface, solve
from reconstruction.errors import InputError, OutputError
from reconstruction.files.calibration_json import write_calibration
from reconstruction.loading import fine_frames, memory
from reconstruction.model import Calibration, Camera, Surface, cos4_falloff, viewing_rays
from reconstruction.model.algebra import angle_between, unit
from reconstruction.model.grids import bin_camera
from reconstruction.scoring import score
from reconstruction.solvers import kernels
from reconstruction.solvers.joint import tiles
from rig.job import Job
from rig.pipeline.request import Request
from rig.pipeline.steps import reconstruct
from rig.simulation.scene import Flaws, Studio
from rig.simulation.scene.dng import encode_dng
from rig.simulation.scene.lights import rig_leds
from rig.simulation.scene.rendering import true_surface
from rig.simulation.scene.sensor import add_noise, digitise
from rig.simulation.scene.studio import EXPOSURE

PERIODS = 3, 4, 6, 12, None  # pixels, in bands from the top
BAND, SLOPE, BLUR = 64, 0.2, 0.6
LEDS = rig_leds(8, 700)


class Plate:
    """A dome with bands of grooves and a smooth one, all under a chart of strong colours."""

    def __init__(self, width=400, height=5 * BAND):
        self.camera = Camera(
            width, height, np.array([[1500, 0, width / 2], [0, 1500, height / 2], [0, 0, 1]])
        )
        rows, columns = np.indices((height, width))
        rays, pitch = viewing_rays(self.camera.K, (height, width)), 700 / 1500
        band = np.minimum(rows // BAND, len(PERIODS) - 1)
        period, slope = (
            np.array(each)[band] for each in ([p or 1 for p in PERIODS], [SLOPE * bool(p) for p in PERIODS])
        )
        self.phase = 2 * np.pi * (0.96 * columns + 0.28 * rows) / period
        self.amplitude, x, y = slope * period * pitch / (2 * np.pi), *np.moveaxis(700 * rays[..., :2], -1, 0)
        self.dome = 700 + (x**2 + y**2) / 600
        depth, steep = self.dome + self.amplitude * np.sin(self.phase), slope * np.cos(self.phase)
        zx, zy = x / 300 + 0.96 * steep, y / 300 + 0.28 * steep
        normals = unit(np.dstack([700 * zx, 700 * zy, -depth - x * zx - y * zy]))
        albedo = np.random.default_rng(0).uniform(0.1, 0.8, (7, 7, 3))[rows // 23 % 7, columns // 23 % 7]
        self.truth = Surface(depth, normals, albedo, self.camera.K)

    def pictures(self):
        light = LEDS.light_at(self.truth.points()[..., None, :])
        shading = light.irradiance * (light.towards * self.truth.normals[..., None, :]).sum(axis=-1).clip(0)
        shading *= cos4_falloff(self.camera.K, self.dome.shape)[..., None]
        for led, intensity in enumerate(LEDS.intensities):
            yield cv2.GaussianBlur(shading[..., led, None] * intensity * self.truth.albedo, (0, 0), BLUR)

    def as_raw(self, folder):
        rows, columns = np.indices(self.dome.shape)
        for led, picture in enumerate(self.pictures()):
            mosaic = picture[rows, columns, rows % 2 + columns % 2].astype(np.float32)
            levels = digitise(add_noise(mosaic, 100, np.random.default_rng(led)))
            (folder / f"led_{led + 1}.dng").write_bytes(encode_dng(levels, EXPOSURE))
        write_calibration(
            folder / "calibration.json", Calibration(bin_camera(self.camera, 2), LEDS, EXPOSURE)
        )
        return folder

    def as_developed(self, folder, binning=1):
        for led, picture in enumerate(self.pictures()):
            cv2.imwrite(
                str(folder / f"led_{led + 1}.png"), (65535 * picture[..., ::-1].clip(0, 1)).astype("u2")
            )
        write_calibration(folder / "calibration.json", Calibration(bin_camera(self.camera, binning), LEDS))
        return folder

    def shares(self, surface):
        """Of the grooves' depth, by band."""
        relief = np.nan_to_num(surface.depth - self.dome - np.nanmedian(surface.depth - self.dome))
        found = 2 * (relief - cv2.GaussianBlur(relief, (0, 0), 12)) * np.sin(self.phase)
        inner = [np.s_[BAND * band + 8 : BAND * (band + 1) - 8, 20:-20] for band in range(len(PERIODS) - 1)]
        return np.array([found[each].mean() / self.amplitude[each].mean() for each in inner])


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    plate = Plate()
    stack = load_stack(plate.as_raw(tmp_path_factory.mktemp("plate")), full_resolution=True)
    return plate, stack, solve(stack)


def test_grooves_of_a_few_photosites_are_found_as_far_as_the_lens_shows_them(plate):
    plate, _, solution = plate
    assert pytest.approx(plate.camera.K) == solution.surface.K
    shares, through_the_lens = plate.shares(solution.surface), np.array([0.45, 0.64, 0.82, 0.95])
    assert (shares > [0.3, 0.5, 0.75, 0.9]).all() and (shares < through_the_lens + 0.03).all()


def test_coloured_edges_make_no_relief_and_the_albedo_shows_no_mosaic(plate):
    plate, _, solution = plate
    smooth, found, truth = np.s_[-BAND + 8 : -8, 20:-20], solution.surface, plate.truth
    errors, rows, columns = (
        angle_between(found.normals, truth.normals)[smooth],
        *np.indices(truth.depth.shape),
    )
    at_edges = (np.minimum(rows % 23, 22 - rows % 23) < 2) | (np.minimum(columns % 23, 22 - columns % 23) < 2)
    assert errors.mean() < 0.6 and errors[at_edges[smooth]].mean() < 1.2 * errors[~at_edges[smooth]].mean()
    ratios = (found.albedo / truth.albedo)[smooth][~at_edges[smooth]]
    assert np.median(np.abs(ratios - 1)) < 0.03


def test_neither_the_tiles_nor_the_cores_show(plate, monkeypatch):
    _, stack, whole = plate
    monkeypatch.setattr(tiles, "_MOST_SIDE", 110)
    tiled = solve(stack).surface
    monkeypatch.setattr(kernels, "core_count", lambda: 1)
    assert np.array_equal(solve(stack).surface.depth, tiled.depth, equal_nan=True)
    gaps = np.abs(tiled.depth - whole.surface.depth)
    assert 0 < np.nanmax(gaps) < 0.005  # mm; the finest grooves are 0.09 deep
    assert np.nanmax(angle_between(tiled.normals, whole.surface.normals)) < 0.3


@pytest.mark.parametrize("drift", [0, 0.4], ids=["still", "moving"])
def test_a_face_through_a_real_lens_under_a_flawed_calibration(tmp_path, drift):
    studio = Studio(sensor=(720, 480), flaws=Flaws.ordinary(2))
    folder = write_photographs(studio, tmp_path / "face")
    for led, lit in enumerate(np.eye(8) if drift else ()):
        frame = studio.expose(lit, frame=led, drift=(drift * led, -drift * led / 2))
        (folder / f"led_{led + 1}.dng").write_bytes(frame)
    stack = load_stack(folder, full_resolution=True)
    solution = solve(stack)
    assert (stack.travel is not None) == bool(drift)
    truth = true_surface(studio.subject, Camera(720, 480, solution.surface.K))
    fine, binned = (score(each.surface, truth) for each in (solution, solution.binned))
    assert fine.normals_deg < 0.8 * binned.normals_deg and fine.shape_mean_mm < binned.shape_mean_mm
    assert fine.coverage > 0.99 and np.isfinite(solution.surface.depth_sigma[solution.surface.mask]).all()
    assert diagnose(stack, solution).severity == diagnose(stack, solution.binned).severity


def test_large_developed_frames_are_binned_for_the_stack_and_solved_at_their_own_size(tmp_path, monkeypatch):
    plate = Plate(width=403)
    monkeypatch.setattr(memory, "_MOST_PIXELS", 10_000)
    report = reconstruct(plate.as_developed(tmp_path), tmp_path / "result", Request(), Job())
    surface = read_surface(tmp_path / "result/result.npz")
    assert any("binned 4x4" in each for each in report.corrections) and surface.depth.shape == (320, 403)
    assert (plate.shares(surface) > [0.3, 0.5, 0.75, 0.9]).all()
    assert score(surface, plate.truth).shape_mm < 0.2


def test_frames_that_are_finer_than_their_calibration_are_solved_at_their_own_size_on_request(tmp_path):
    plate = Plate(width=402, height=321)
    folder = plate.as_developed(tmp_path, binning=3)
    reconstruct(folder, tmp_path / "result", Request(full_resolution=True), Job())
    assert (plate.shares(read_surface(tmp_path / "result/result.npz")) > [0.3, 0.5, 0.75, 0.9]).all()
    assert json.loads((tmp_path / "result/report.json").read_text())["inputs"]["request"]["full_resolution"]


def test_a_grey_pixel_is_the_same_at_either_resolution(tmp_path):
    folder = Plate(120, 96).as_raw(tmp_path)
    binned, full, elsewhere = (
        load_stack(folder, white_balance=grey, full_resolution=fine).colour_matrix
        for grey, fine in [("grey:40,28", False), ("grey:40,28", True), ("grey:20,14", False)]
    )
    assert np.allclose(binned, full) and not np.allclose(binned, elsewhere, rtol=0.05)


def test_fifty_frames_of_24_megapixels_make_a_stack_of_a_gigabyte():
    assert memory.binning_for_memory(50, Camera(6000, 4000, np.eye(3))) == 4
    assert memory.binning_for_memory(8, Camera(3000, 2000, np.eye(3))) == 1


def test_the_other_solvers_say_that_they_cannot(plate):
    with pytest.raises(InputError, match="Leave out --full-resolution"):
        Request(solver="arls", full_resolution=True)
    with pytest.raises(InputError, match="arls solver cannot"):
        solve(plate[1], solver="arls")
    assert solve(replace(plate[1], fine=None), solver="directional").surface.depth.shape == (160, 200)


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(fine_frames.tempfile, "TemporaryFile", full)
    with pytest.raises(OutputError, match=r"No space left on device.*TMPDIR"):
        load_stack(Plate(120, 96).as_raw(tmp_path), full_resolution=True)
