"""The folder of scans, the names in it, and the masks and previews of its captures."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from reconstruction import load_stack
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import InputError
from reconstruction.files.calibration_json import read_calibration
from reconstruction.files.fused import read_model
from reconstruction.files.manifest import read_manifest
from reconstruction.files.result import read_surface
from reconstruction.loading import decoding
from reconstruction.loading.masks import read_given_mask
from reconstruction.loading.prefetch import Prefetch
from reconstruction.report.preview import light_mesh, thumbnail
from rig.assembly import assemble
from rig.capture.session import capture
from rig.job import Job
from rig.pipeline.library import Library
from rig.pipeline.masking import MaskSheet, Stroke, set_mask_aside
from rig.pipeline.request import Request
from rig.pipeline.steps import reconstruct
from rig.simulation import scene

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scene, "SMALL_SENSOR", (720, 480))
        return capture(assemble(sim=True), tmp_path_factory.mktemp("shot"), Job())


@pytest.fixture
def folder(shot, tmp_path):
    return Path(shutil.copytree(shot, tmp_path / "face"))


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("  Zoë   Müller ", "Zoë Müller"),
        ("../../etc/passwd", "etc passwd"),
        ("C:\\scans\\a", "C scans a"),
        (".hidden.", "hidden"),
        ("--out", "out"),
        ("a\0b\nc\u202e\ud800", "a b c"),
        ("TAKEN", "TAKEN_2"),
    ],
)
def test_a_typed_name_is_one_new_folder_in_the_library(tmp_path, typed, name):
    (tmp_path / "taken").mkdir()
    assert Library(tmp_path).new_folder(typed) == tmp_path / name


@pytest.mark.parametrize("typed", ["", "..", "/", "猫" * 300])
def test_any_name_can_be_made(tmp_path, typed):
    Library(tmp_path).new_folder(typed).mkdir()
    assert len(list(tmp_path.iterdir())) == 1


def test_every_kind_of_folder_is_accounted_for(folder):
    root = folder.parent
    shutil.copytree(FIXTURES / "v1/capture", root / "study/monday")
    shutil.copytree(FIXTURES / "v1/capture/result", root / os.fsdecode(b"only \xff result"))
    (shutil.copytree(folder, root / "broken") / "capture.json").write_text("{")
    (root / "notes").mkdir()
    found = {
        each.scan.name: (each.scan.kind, each.report is not None, each.error is not None)
        for each in Library(root).accounts()
    }
    assert found == {
        "face": ("capture", False, False),
        "study/monday": ("capture", True, False),
        "only \ufffd result": ("result", True, False),
        "broken": ("capture", False, True),
    }
    assert Library(root / "missing").accounts() == []


def test_a_painted_mask_comes_back_through_the_lens_and_no_earlier_one_is_lost(folder):
    automatic = MaskSheet.of(folder)
    corner = Stroke([(0.04, 0.06), (0.1, 0.06)], 0.02, adds=True)  # where the lens bends most
    painted = automatic.painted([corner, Stroke([(0.5, 0.5)], 0.05, adds=False)])
    assert painted.mask[14, 25] and not painted.mask[120, 180] and automatic.mask[120, 180]
    painted.save()
    first = (folder / "mask.png").read_bytes()
    [read] = read_given_mask(folder / "mask.png", painted.source, LensCorrection(painted.source.camera))
    assert np.count_nonzero(read.mask != painted.mask) < 0.002 * painted.mask.sum()
    assert not load_stack(folder).mask[120, 180]
    as_photographed = cv2.imread(str(folder / "mask.png"), 0) > 0
    assert np.count_nonzero(as_photographed[:40] != painted.mask[:40]) > 30

    with pytest.raises(InputError, match="empty"):
        painted.painted([Stroke([(0.5, 0.5)], 5, adds=False), Stroke([(0, 0)], 5, adds=False)]).save()
    MaskSheet.of(folder).save()
    set_mask_aside(folder)
    assert (folder / "earlier-masks/1-mask.png").read_bytes() == first
    stack = load_stack(folder)
    assert np.array_equal(stack.mask, automatic.mask) and not stack.warnings


def test_a_mask_of_no_use_can_be_painted_anew(folder):
    cv2.imwrite(str(folder / "mask.png"), np.zeros((240, 360), np.uint8))
    sheet = MaskSheet.of(folder)
    assert not sheet.mask.any() and sheet.colours[120, 180].max() > 100


@pytest.mark.parametrize(
    ("order", "zoom", "left"),
    [
        pytest.param((8, *range(8)), 1, 0, id="as downloaded"),
        pytest.param((8, 1, 0, *range(2, 8)), 1, 2, id="two swapped"),
        pytest.param(range(9), 1, 8, id="dark last"),
        pytest.param(2 * (8, *range(8)), 1, 8, id="a second try"),
        pytest.param((8, *range(8)), 1.1, 8, id="another camera"),
    ],
)
def test_a_preview_comes_first_and_frames_corrected_ahead_change_nothing(
    folder, monkeypatch, order, zoom, left
):
    reconstruct(folder, folder.parent / "plain", Request(), Job())
    camera, frames = read_calibration(folder / "calibration.json").camera, read_manifest(folder).frames
    prefetch = Prefetch(replace(camera, K=camera.K * [[zoom], [zoom], [1]]), leds=8)
    for path in (folder / frames[at].file for at in order):
        prefetch.add(path)
    monkeypatch.delattr(decoding, "read_photograph")
    correct, widths = decoding.LensCorrection.correct, []

    def counted(lens, pixels, clipped, out):
        widths.append(pixels.shape[1])
        return correct(lens, pixels, clipped, out)

    monkeypatch.setattr(decoding.LensCorrection, "correct", counted)
    surfaces = []
    reconstruct(folder, folder / "result", Request(), Job(), prefetch=prefetch, on_surface=surfaces.append)
    (preview, full), plain = surfaces, read_surface(folder.parent / "plain/result.npz")
    assert np.array_equal(full.depth, plain.depth, equal_nan=True) and not prefetch.frames
    assert preview.depth.shape == (120, 180) and widths.count(camera.width) == left
    assert np.nanmedian(preview.depth) == pytest.approx(np.nanmedian(full.depth), abs=10)


def test_both_kinds_of_result_stand_upright_and_have_a_thumbnail():
    surface = read_surface(FIXTURES / "v1/capture/result/result.npz")
    model = read_model(FIXTURES / "fused-v1/model.npz")
    assert np.median(light_mesh(surface).normals[:, 2]) > 0.5
    mesh = light_mesh(model)
    assert np.allclose(mesh.vertices[:, 1], model.vertices[mesh.pixels] @ model.up, atol=0.01)
    for picture in thumbnail(surface), thumbnail(model):
        height, width, _ = picture.shape
        assert picture[height // 2, width // 2].max() > 60 and max(height, width) < 400
    assert tuple(picture[0, 0]) == (32, 36, 40)
