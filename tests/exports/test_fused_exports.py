"""Exports of a fused model, read back as the formats' standards say."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy.spatial import KDTree

from reconstruction import ScannerError, export
from reconstruction.errors import InputError
from reconstruction.files.fused import write_model
from reconstruction.meshes import decimate, model_mesh
from reconstruction.meshes.repair import watertight
from reconstruction.meshes.topology import is_watertight
from reconstruction.model.algebra import angle_between, unit
from tests.exports.reading import look_up, read_exr, read_glb, read_stl
from tests.meshes.models import CENTRE, UP, directions_of, pebble, pebble_normals
from tests.meshes.shapes import enclosed_volume, face_normals, plane

RIPPLE = 0.5
MODEL = pebble(5, RIPPLE)
SMALL = pebble(3)


def upright(model):
    front = unit(np.cross(np.cross(UP, -model.vertices.mean(axis=0)), UP))
    return np.array([np.cross(UP, front), UP, front])


UPRIGHT = upright(MODEL)


def anywhere_on(faces):
    """A function that interpolates vertex values at the same random places, five to a face."""
    weights = np.random.default_rng(0).dirichlet(np.ones(3), (len(faces), 5))
    return lambda values: (weights @ values[faces]).reshape(-1, values.shape[1])


def directions_in_glb(metres):
    turned = MODEL.vertices @ UPRIGHT.T
    origin = (turned.min(axis=0) + turned.max(axis=0)) / 2
    origin[1] = turned[:, 1].min()
    return directions_of((1000 * metres + origin) @ UPRIGHT)


def assert_painted(colours, directions):
    measured, x = directions[:, 2] > -0.6, directions[:, 0]
    redness = colours[:, 0] - colours[:, 2]
    assert redness[measured & (x > 0.15)].min() > 0.6
    assert redness[measured & (x < -0.15)].max() < -0.6
    assert colours[directions[:, 2] < -0.82] == pytest.approx(0.5, abs=0.01)


def texture_axes(vertices, uv, faces):
    """For each face (k, 2, 3): how the point moves with u and with v."""
    return np.linalg.pinv(uv[faces[:, 1:]] - uv[faces[:, :1]]) @ (
        vertices[faces[:, 1:]] - vertices[faces[:, :1]]
    )


@pytest.fixture(scope="module")
def decimated(tmp_path_factory):
    """More triangles than one batch of the atlas holds."""
    path = tmp_path_factory.mktemp("glb") / "pebble.glb"
    assert "2,100 of 20,480 triangles" in export(MODEL, path, faces=2100, closed=True)
    return read_glb(path)


def test_a_glb_stands_upright_in_metres_with_its_colours_in_place(decimated):
    attributes, faces, texture, _ = decimated
    points, at = attributes["POSITION"], anywhere_on(faces)
    assert points[:, 1].min() == pytest.approx(0, abs=1e-7)
    assert np.ptp(points, axis=0) * 1000 == pytest.approx(np.ptp(MODEL.vertices @ UPRIGHT.T, axis=0), abs=0.6)
    assert_painted(look_up(texture, at(attributes["TEXCOORD_0"])), directions_in_glb(at(points)))


def test_the_normal_map_restores_the_relief(decimated):
    attributes, faces, _, normal_map = decimated
    at = anywhere_on(faces)
    normal, tangent = unit(at(attributes["NORMAL"])), at(attributes["TANGENT"])
    x, y, z = (2 * look_up(normal_map, at(attributes["TEXCOORD_0"])) - 1).T[..., None]
    mapped = x * tangent[:, :3] + y * np.cross(normal, tangent[:, :3]) * tangent[:, 3:] + z * normal
    truth = pebble_normals(directions_in_glb(at(attributes["POSITION"])), RIPPLE) @ UPRIGHT.T
    assert angle_between(normal, truth).mean() > 4
    assert angle_between(mapped, truth).mean() < 1.5
    assert angle_between(mapped, truth).max() < 10


def test_tangents_are_those_that_a_renderer_would_work_out(decimated):
    attributes, faces, *_ = decimated
    tangents = attributes["TANGENT"]
    assert np.linalg.norm(tangents[:, :3], axis=1) == pytest.approx(1, abs=1e-5)
    bitangents = np.cross(attributes["NORMAL"], tangents[:, :3]) * tangents[:, 3:]
    axes = texture_axes(attributes["POSITION"], attributes["TEXCOORD_0"], faces)
    assert np.percentile(angle_between(tangents[faces[:, 0], :3], axes[:, 0]), 99) < 35
    assert np.percentile(angle_between(bitangents[faces[:, 0]], -axes[:, 1]), 99) < 35  # green is up, v down


def test_an_undecimated_glb_keeps_the_photometric_normals_and_needs_no_normal_map(tmp_path):
    export(SMALL, tmp_path / "a.glb", closed=True)
    attributes, faces, texture, normal_map = read_glb(tmp_path / "a.glb")
    assert len(faces) == len(SMALL.faces) and normal_map is None and "TANGENT" not in attributes
    gaps = np.linalg.norm(attributes["NORMAL"][:, None] - SMALL.normals @ upright(SMALL).T, axis=2)
    assert gaps.min(axis=1).max() < 1e-5
    colours = look_up(texture, attributes["TEXCOORD_0"])
    assert colours == pytest.approx(model_mesh(SMALL, True).colours[gaps.argmin(axis=1)] / 255, abs=0.08)


def test_an_obj_names_its_texture_and_its_normal_map(tmp_path):
    export(replace(MODEL, closed=True), tmp_path / "a b.obj", faces=400)
    material = dict(
        line.split(maxsplit=1) for line in (tmp_path / "a_20b.mtl").read_text().splitlines() if line
    )
    texture, normal_map = (np.array(Image.open(tmp_path / material[key])) for key in ("map_Kd", "norm"))
    *strength, linear = material["map_Bump"].split()
    assert strength == ["-bm", "1"]
    assert 255 * read_exr(tmp_path / linear) == pytest.approx(normal_map, abs=0.1)
    mesh = trimesh.load_mesh(tmp_path / "a b.obj", process=False)
    at = anywhere_on(mesh.faces)
    uv, directions = at(mesh.visual.uv) * (1, -1) + (0, 1), directions_of(at(mesh.vertices))
    assert_painted(look_up(texture, uv), directions)
    # An OBJ has no tangents: the reader works them out.
    axes = unit(texture_axes(mesh.vertices, mesh.visual.uv, mesh.faces)).repeat(5, axis=0)
    frames = np.concatenate([axes, unit(at(mesh.vertex_normals))[:, None]], axis=1)
    mapped = np.einsum("na,nai->ni", 2 * look_up(normal_map, uv) - 1, frames)
    truth = pebble_normals(directions, RIPPLE)
    assert np.median(angle_between(mapped, truth)) < np.median(angle_between(frames[:, 2], truth)) / 3


@pytest.mark.parametrize("suffix", [".ply", ".glb"])
@pytest.mark.parametrize(
    ("fused", "asked", "whole"),
    [(False, None, False), (True, None, True), (False, True, True), (True, False, False)],
)
def test_invented_parts_are_kept_only_on_request(tmp_path, suffix, fused, asked, whole):
    said = export(pebble(2, closed=fused), tmp_path / f"a{suffix}", closed=asked)
    assert (len(trimesh.load_mesh(tmp_path / f"a{suffix}").faces) == 320) == whole == ("is invented" in said)


@pytest.mark.parametrize("faces", [None, 300])
def test_an_stl_is_a_solid_that_stands_on_z(tmp_path, faces):
    vertices = SMALL.vertices.copy()
    vertices[SMALL.faces[::50, 0]] = vertices[SMALL.faces[::50, 1]]  # meshers leave edges of no length
    export(replace(SMALL, vertices=vertices), tmp_path / "a.stl", faces=faces)
    vertices, triangles = read_stl(tmp_path / "a.stl")
    volume = enclosed_volume(SMALL.vertices - CENTRE, SMALL.faces)
    assert enclosed_volume(vertices, triangles) == pytest.approx(volume, rel=0.03)
    assert vertices[:, 2].min() == pytest.approx(0, abs=0.001)
    right, up, front = upright(SMALL)
    expected = SMALL.vertices @ np.array([right, -front, up]).T
    lowest = expected.min(axis=0)
    lowest[2] = expected[:, 2].max() - vertices[:, 2].max()  # where it was cut
    gaps, _ = KDTree(expected - lowest).query((vertices - vertices.min(axis=0))[vertices[:, 2] > 0])
    assert gaps.max() < (4 if faces else 0.01)  # its vertices are some 5 mm apart


def thin_ring():
    ring = trimesh.creation.torus(40, 0.6, major_sections=120, minor_sections=12)
    vertices = (ring.vertices + np.random.default_rng(0).normal(0, 0.05, ring.vertices.shape)).astype(
        np.float32
    )
    ones = np.ones((len(vertices), 1), np.uint8)
    return replace(
        SMALL,
        vertices=vertices,
        faces=np.array(ring.faces),
        normals=unit(vertices),
        albedo=ones,
        seen=ones[:, 0],
    )


def test_a_thin_part_that_decimation_breaks_is_mended_and_mentioned(tmp_path):
    ring = thin_ring()
    assert not is_watertight(decimate(model_mesh(ring), 120).faces)
    assert "come apart" in export(ring, tmp_path / "a.stl", faces=120)
    assert enclosed_volume(*read_stl(tmp_path / "a.stl")) > 0
    assert "come apart" not in export(ring, tmp_path / "a.stl", faces=1500)


@pytest.mark.parametrize("seed", range(5))
def test_holes_flipped_faces_and_pinches_are_mended(seed):
    random, mesh = np.random.default_rng(seed), model_mesh(SMALL, True)
    faces = random.permutation(mesh.faces)[10:]
    faces[:10] = faces[:10, ::-1]
    faces[10:15, 0] = random.integers(len(mesh.vertices), size=5)
    mended = watertight(replace(mesh, faces=np.vstack([faces, faces[20:23]])))
    area = np.linalg.norm(face_normals(mended.vertices, mended.faces), axis=1)
    assert area.min() > 0
    volume = enclosed_volume(mesh.vertices - CENTRE, mesh.faces)
    assert enclosed_volume(mended.vertices - CENTRE, mended.faces) == pytest.approx(volume, rel=0.15)


@pytest.mark.parametrize(
    ("scan", "name", "options", "cause"),
    [
        (SMALL, "a.png", {}, "no grid of pixels"),
        (SMALL, "a.stl", {"closed": False}, "always watertight"),
        (SMALL, "a.stl", {"base": -2}, "--base"),
        (SMALL, "a.stl", {"trim": 1}, "closed"),
        (SMALL, "a.ply", {"trim": 1}, "how uncertain"),
        (SMALL, "a.ply", {"asset": True}, "--asset"),
        (SMALL, "a.glb", {"faces": 0}, "too few"),
        (replace(SMALL, seen=0 * SMALL.seen), "a.glb", {}, "No view measured"),
        (plane(), "a.ply", {"closed": True}, "single view"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, scan, name, options, cause):
    with pytest.raises(InputError, match=cause):
        export(scan, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_without_open3d_only_baked_textures_are_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(ScannerError, match="Open3D cannot be loaded"):
        export(pebble(2), tmp_path / "a.glb", faces=200)
    assert "solid" in export(SMALL, tmp_path / "a.stl", faces=200)


def test_the_command_finds_the_model_in_a_capture(rig, tmp_path):
    write_model(tmp_path / "result" / "model.npz", replace(SMALL, closed=True))
    _, said, complained = rig("export", tmp_path, tmp_path / "a.ply", "--open")
    assert "Measured parts only" in said, complained
    assert len(trimesh.load_mesh(tmp_path / "a.ply").vertices) == np.count_nonzero(SMALL.seen)
    assert "holes" in said and "--closed" not in said
    write_model(tmp_path / "result" / "model.npz", SMALL)
    assert "--closed" in rig("export", tmp_path, tmp_path / "a.ply")[1]


def test_an_asset_obj_stands_where_the_glb_does(tmp_path):
    for name in ("a.obj", "a.glb"):
        assert "matte" in export(SMALL, tmp_path / name, asset=True, faces=300)
    obj, glb = trimesh.load_mesh(tmp_path / "a.obj", process=False), read_glb(tmp_path / "a.glb")[0]
    assert obj.vertices == pytest.approx(glb["POSITION"], abs=1e-7)
    normals = [line.split()[1:] for line in (tmp_path / "a.obj").read_text().splitlines() if line[:2] == "vn"]
    assert np.array(normals, float) == pytest.approx(glb["NORMAL"], abs=1e-4)
    assert obj.bounds[0] == pytest.approx(obj.bounds[1] * (-1, 0, -1), abs=1e-7)
