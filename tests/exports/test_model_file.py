"""model.npz, its mesh.ply, and the folder that holds them."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from plyfile import PlyData

from reconstruction.errors import InputError
from reconstruction.exporting import write_model_mesh
from reconstruction.files.destination import staging
from reconstruction.files.fused import read_model, write_model
from reconstruction.files.result import write_surface
from reconstruction.files.result_paths import find_result, lacks_result, read_result
from reconstruction.model import FusedModel, Surface
from tests.meshes.models import UP, pebble
from tests.meshes.shapes import enclosed_volume, plane

MODEL = replace(pebble(2, closed=True), colour_matrix=np.eye(3)[::-1])
STORED = Path(__file__).parents[1] / "fixtures" / "fused-v1" / "model.npz"


def test_a_model_comes_back_as_it_was_under_any_name(tmp_path):
    write_model(tmp_path / "vase.npz", MODEL)
    read = read_result(tmp_path / "vase.npz")
    for field in fields(MODEL):
        np.testing.assert_array_equal(getattr(read, field.name), getattr(MODEL, field.name), strict=True)


def test_the_first_format_keeps_opening():
    model = read_model(STORED)
    assert (len(model.faces), np.count_nonzero(model.invented), model.closed) == (80, 7, False)
    assert model.up == pytest.approx(UP)
    assert model.vertices == pytest.approx(pebble(1).vertices, abs=1e-3)


def test_stored_gloss_charts_and_fine_normals_keep_opening():
    folder = STORED.parents[1] / "detail-v1"
    surface, model = read_result(folder / "result.npz"), read_model(folder / "model.npz")
    assert (surface.gloss.peaks == [0.5, 0.25, 0, 0.125]).all() and surface.gloss.K[0, 0] == 50
    assert (surface.depth_sigma == 0.25).all() and (model.sigma == 0.125).all()
    assert model.front.tolist() == [0, 0, -1] and np.flatnonzero(model.disputed).tolist() == [0, 1, 2, 3, 4]
    (chart,) = model.charts
    assert (chart.name, chart.camera.width) == ("front", 6) and chart.points == pytest.approx(
        surface.points()
    )
    assert (chart.fine.normals == [0, 76, -102]).all() and (chart.fine.pitch, chart.fine.warp) == (2.5, 0.75)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("format_version", 2),
        ("vertices", None),
        ("vertices", np.zeros((0, 3))),
        ("vertices", MODEL.vertices * np.nan),
        ("vertices", MODEL.vertices.astype(float) * 1e40),
        ("faces", MODEL.faces + 1),
        ("faces", MODEL.faces - 1),
        ("faces", MODEL.faces / 1),
        ("faces", MODEL.faces.ravel()),
        ("normals", MODEL.normals[1:]),
        ("albedo", MODEL.albedo[:, :2]),
        ("seen", MODEL.seen.astype(int) * 100),
        ("up", np.zeros(3)),
        ("closed", "no"),
        ("colour_matrix", np.eye(2)),
    ],
)
def test_a_bad_array_is_named(tmp_path, name, values):
    write_model(tmp_path / "model.npz", MODEL)
    with np.load(tmp_path / "model.npz") as stored:
        arrays = dict(stored) | {name: values}
    np.savez(tmp_path / "model.npz", **{key: each for key, each in arrays.items() if each is not None})
    with pytest.raises(InputError, match=rf"model\.npz.*{name}"):
        read_model(tmp_path / "model.npz")


def test_a_truncated_model_is_refused(tmp_path):
    (tmp_path / "model.npz").write_bytes(STORED.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"truncated.*rig fuse"):
        read_result(tmp_path / "model.npz")


@pytest.mark.parametrize("closed", [False, True])
def test_mesh_ply_marks_or_leaves_out_what_is_invented(tmp_path, closed):
    write_model_mesh(tmp_path / "mesh.ply", replace(MODEL, closed=closed))
    stored = PlyData.read(tmp_path / "mesh.ply")
    vertex, kept = stored["vertex"], closed | ~MODEL.invented
    vertices = np.c_[vertex["x"], vertex["y"], vertex["z"]]
    assert np.array_equal(vertices, MODEL.vertices[kept])
    assert np.array_equal(vertex["invented"], MODEL.invented[kept])
    assert np.array_equal(vertex["red"] == vertex["blue"], MODEL.invented[kept])
    # This colour matrix swaps red and blue.
    assert np.array_equal(
        vertex["blue"] > vertex["red"], ((MODEL.albedo[:, 0] > 0.5) & ~MODEL.invented)[kept]
    )
    if closed:
        assert enclosed_volume(vertices, np.vstack(stored["face"]["vertex_indices"])) > 1e5


def test_the_two_kinds_of_result_replace_each_other_in_a_capture(tmp_path):
    (tmp_path / "capture.json").touch()
    assert lacks_result(tmp_path)
    single, fused = (
        ("result.npz", write_surface, plane(), Surface),
        ("model.npz", write_model, MODEL, FusedModel),
    )
    for name, write, content, kind in (single, fused, single):
        with staging(tmp_path / "result") as scratch:
            write(scratch / name, content)
        with staging(tmp_path / "result") as scratch:
            (scratch / "mesh.ply").touch()
        assert {file.name for file in (tmp_path / "result").iterdir()} == {name, "mesh.ply"}
        assert find_result(tmp_path) == find_result(tmp_path / "result" / "mesh.ply")
        assert isinstance(read_result(find_result(tmp_path)), kind) and not lacks_result(tmp_path)
