"""A single view's asset, read back as a renderer reads it."""

import json
import subprocess
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
import trimesh

from reconstruction import export
from reconstruction.errors import InputError
from reconstruction.files.result import write_surface
from reconstruction.forward.reflectance import Cosines, gloss_lobes
from reconstruction.model import viewing_rays
from reconstruction.model.algebra import angle_between, dot, unit
from reconstruction.model.camera import scale_intrinsics
from reconstruction.model.surface import Gloss
from tests.exports.reading import (
    Y_UP,
    camera_offset,
    in_blender,
    look_up,
    program,
    read_exr,
    read_finish,
    read_glb,
    seen_by_camera,
    shading_errors,
)
from tests.meshes.shapes import GRID, K, face_normals, hemisphere, plane, surface_of

FINE_K, FINE_GRID = scale_intrinsics(K, 4), (4 * GRID[0], 4 * GRID[1])
ROWS, COLUMNS = np.indices(FINE_GRID)
LEFT, RIGHT = np.s_[:, :130], np.s_[:, 190:]


def with_gloss(surface, left, right):
    """Peaks for each half of the picture, on cells of 8 pixels; nonsense where the subject is not."""
    inside = cv2.resize(surface.mask[:240, :320].astype(float), (40, 30), interpolation=cv2.INTER_AREA) > 0.9
    peaks = np.where(inside[..., None], np.where(np.arange(40)[:, None] < 20, left, right), 9.0)
    return replace(surface, gloss=Gloss(peaks.astype(np.float32), scale_intrinsics(surface.K, 1 / 8)))


def dimpled_dome():
    """With pores far smaller than a light mesh's triangles, and a hole."""
    radii = np.hypot(ROWS - 115, COLUMNS - 170)
    depth = 600 + 0.0015 * radii**2 + 0.05 * COLUMNS + 0.14 * np.sin(ROWS / 1.1) * np.sin(COLUMNS / 1.3)
    down, across = np.gradient(viewing_rays(FINE_K, FINE_GRID) * depth[..., None], axis=(0, 1))
    depth[(radii > 110) | (np.hypot(ROWS - 70, COLUMNS - 160) < 12)] = np.nan
    return surface_of(depth, unit(np.cross(down, across)), FINE_K)


MATTE = dimpled_dome()
DOME = with_gloss(MATTE, (0, 0.3, 0, 0), (0, 0, 0.04, 0))


@pytest.fixture(scope="module")
def glb(tmp_path_factory):
    path = tmp_path_factory.mktemp("asset") / "dome.glb"
    export(DOME, path, asset=True, faces=1000)
    return path


def test_it_is_light_centred_upright_and_faces_the_viewer(glb):
    attributes, faces, texture, _ = read_glb(glb)
    points = attributes["POSITION"]
    assert 990 <= len(faces) <= 1000
    assert points.min(axis=0) == pytest.approx(-points.max(axis=0), abs=1e-7)
    assert 1000 * np.ptp(points, axis=0) == pytest.approx(np.ptp(DOME.points()[DOME.mask], axis=0), abs=1)
    camera = -camera_offset(attributes, DOME) * Y_UP / 1000
    assert camera[2] > 0.5 and (dot(face_normals(points, faces), camera - points[faces[:, 0]]) > 0).all()
    red, _, blue = look_up(texture, attributes["TEXCOORD_0"]).T
    assert (red > blue)[points[:, 1] > 0.003].all() and (red < blue)[points[:, 1] < -0.005].all()
    assert texture.max(axis=2).min() == 231  # no black to bleed in


def test_its_normal_map_restores_the_pores(glb):
    mapped, bare = shading_errors(glb, DOME)
    assert len(mapped) > 0.97 * DOME.mask.sum()
    assert bare.mean() > 8 and mapped.mean() < 1 and np.percentile(mapped, 95) < 3


def test_the_texture_does_not_slip_on_a_slanted_plane(tmp_path):
    export(slanted := plane(60, 100), tmp_path / "a.glb", asset=True, faces=200)
    attributes, faces, *_ = read_glb(tmp_path / "a.glb")
    (rows, columns), at = seen_by_camera(attributes, faces, slanted)
    assert at(attributes["TEXCOORD_0"]) * GRID[::-1] == pytest.approx(np.c_[columns, rows] + 0.5, abs=0.3)


@pytest.mark.parametrize(("jump", "parts"), [(15, 1), (100, 2)])
def test_only_a_deep_jump_is_left_open(tmp_path, jump, parts):
    export(surface_of(600.0 + jump * (np.indices(GRID)[1] > 40)), tmp_path / "a.glb", asset=True)
    attributes, faces, *_ = read_glb(tmp_path / "a.glb")
    assert trimesh.Trimesh(attributes["POSITION"], faces, process=False).body_count == parts


@pytest.mark.parametrize("scale", [1, 0.01])
def test_each_lobe_becomes_its_roughness_and_reflectance_right_up_to_the_rim(tmp_path, scale):
    scaled = replace(DOME, albedo=DOME.albedo * scale, gloss=Gloss(DOME.gloss.peaks * scale, DOME.gloss.K))
    export(scaled, tmp_path / "a.glb", asset=True, faces=100)
    roughness, metalness, reflectance = read_finish(tmp_path / "a.glb")
    for side, alpha, peak in ((LEFT, 0.2, 0.3), (RIGHT, 0.35, 0.04)):
        assert roughness[side] == pytest.approx(alpha**0.5, abs=0.005)
        assert reflectance[side] == pytest.approx(4 * alpha**2 * peak, rel=0.02)
    assert not metalness.any()


def test_a_dark_glossy_subject_is_dimmed_and_keeps_its_balance(tmp_path):
    export(with_gloss(MATTE, (0, 1, 0, 0), (0, 1, 0, 0)), tmp_path / "a.glb", asset=True, faces=100)
    _, metalness, reflectance = read_finish(tmp_path / "a.glb")
    red = ((read_glb(tmp_path / "a.glb")[2][40, 170, 0] / 255 + 0.055) / 1.055) ** 2.4
    assert not metalness.any() and reflectance.max() < 0.081
    assert reflectance[40, 170] / red == pytest.approx(0.16 / 0.8, rel=0.02)


def test_the_sheen_of_cloth_is_no_metal_and_dims_nothing(tmp_path):
    export(with_gloss(MATTE, (0, 0, 0, 1), (0, 0, 0, 1)), tmp_path / "a.glb", asset=True, faces=100)
    assert not read_finish(tmp_path / "a.glb")[1].any() and read_glb(tmp_path / "a.glb")[2].max() == 231


def test_gloss_without_albedo_is_a_metal_of_that_colour(tmp_path):
    gold = replace(MATTE, albedo=(MATTE.mask[..., None] * (0.008, 0.006, 0.002)).astype(np.float32))
    export(with_gloss(gold, (0, 2, 0, 0), (0, 1, 0, 0)), tmp_path / "a.glb", asset=True, faces=100)
    texture = read_glb(tmp_path / "a.glb")[2]
    assert read_finish(tmp_path / "a.glb")[1].min() == 1
    assert texture[115, 100] == pytest.approx([231, 203, 124], abs=2)
    assert texture[115, 240] == pytest.approx([171, 150, 90], abs=2)


def test_a_result_without_gloss_is_matte_and_says_so(tmp_path):
    with pytest.raises(InputError, match="no fitted gloss"):
        export(MATTE, tmp_path / "roughness.png")
    assert not list(tmp_path.iterdir())
    assert "no fitted gloss" in export(hemisphere(), tmp_path / "a.glb", asset=True)
    assert b"metallicRoughnessTexture" not in (tmp_path / "a.glb").read_bytes()


def read_map(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED) / 65535


def test_the_maps_alone_are_those_of_the_asset(glb, tmp_path):
    _, _, texture, normal_map = read_glb(glb)
    roughness, metalness, reflectance = read_finish(glb)
    for name, expected in (
        ("normals", normal_map[..., ::-1] / 255),
        ("albedo", texture[..., ::-1] / 255),
        ("roughness", roughness),
        ("metallic", metalness),
        ("specular", reflectance / 0.08),
    ):
        export(DOME, tmp_path / f"{name}.png", asset=True, faces=1000)
        assert np.abs(read_map(tmp_path / f"{name}.png") - expected).max() < 0.004, name
    export(DOME, tmp_path / "n.png", asset=True, faces=1000, convention="DirectX")
    assert np.abs(read_map(tmp_path / "n.png")[..., 1] + normal_map[..., 1] / 255 - 1).max() < 0.004


def test_displacement_takes_the_mesh_to_the_scan(glb, tmp_path):
    export(DOME, tmp_path / "displacement.tif", faces=1000)
    heights = tifffile.imread(tmp_path / "displacement.tif")
    scale = float(export(DOME, tmp_path / "displacement.png", faces=1000).split("scale ")[1].split()[0])
    assert np.abs((read_map(tmp_path / "displacement.png") - 0.5) * scale - heights).max() < 1e-4
    attributes, faces, *_ = read_glb(glb)
    pixels, at = seen_by_camera(attributes, faces, DOME)
    points = 1000 * at(attributes["POSITION"]) * Y_UP + camera_offset(attributes, DOME)
    moved = points + heights[pixels][:, None] * unit(at(attributes["NORMAL"])) * Y_UP
    before, after = (
        dot(each - DOME.points()[pixels], DOME.normals[pixels]).std() for each in (points, moved)
    )
    assert after < before / 4


def test_the_command_writes_an_obj_like_the_glb(rig, glb, tmp_path):
    write_surface(tmp_path / "result/result.npz", DOME)
    status, _, complained = rig("export", tmp_path, tmp_path / "a.obj", "--asset", "--faces", "1000")
    assert status == 0, complained
    attributes, *_ = read_glb(glb)
    mesh = trimesh.load_mesh(tmp_path / "a.obj", process=False)
    assert mesh.vertices == pytest.approx(attributes["POSITION"], abs=1e-7)
    assert mesh.visual.uv * (1, -1) + (0, 1) == pytest.approx(attributes["TEXCOORD_0"], abs=1e-6)
    named = {line.split()[0]: line.split()[-1] for line in (tmp_path / "a.mtl").read_text().splitlines()}
    for key, factor, expected in zip(
        ("map_Pr", "map_Pm", "map_Ks"), (1, 1, 0.08), read_finish(glb), strict=True
    ):
        assert np.abs(read_exr(tmp_path / named[key])[..., 0] - expected / factor).max() < 0.004


@pytest.mark.thorough
def test_the_khronos_validator_finds_nothing(glb):
    """`npm install --global gltf-validator`, with `npm root --global` in NODE_PATH."""
    script = """require("gltf-validator").validateBytes(new Uint8Array(fs.readFileSync(process.argv[1])))
        .then((report) => console.log(JSON.stringify(report.issues)))"""
    ran = subprocess.run([program("node"), "-e", script, glb], capture_output=True, text=True)
    if "Cannot find module" in ran.stderr:
        pytest.skip("needs the npm package gltf-validator in NODE_PATH")
    issues = json.loads(ran.stdout)
    assert issues["numErrors"] == issues["numWarnings"] == 0, issues


@pytest.mark.thorough
@pytest.mark.parametrize("suffix", [".glb", ".obj"])
def test_blender_shows_what_the_scan_saw(glb, tmp_path, suffix):
    export(DOME, path := tmp_path / f"a{suffix}", asset=True, faces=1000)
    led = np.array([-150.0, -80, 200])
    found = in_blender(path, DOME, camera_offset(read_glb(glb)[0], DOME), [led])
    seen = found["covered"] & DOME.mask
    assert seen.sum() > 0.97 * DOME.mask.sum()
    assert angle_between(found["normals"][seen], DOME.normals[seen]).mean() < 1

    points, normals = DOME.points()[seen], DOME.normals[seen]
    cosines = Cosines.between(normals, unit(led - points), unit(-points))
    peaks = np.where(COLUMNS[seen][:, None] < 160, (0, 0.3, 0, 0), (0, 0, 0.04, 0))
    matte, falloff = DOME.albedo[seen][:, 1] * cosines.nl.clip(0), dot(led - points, led - points)
    rendered = found["pictures"][0][seen][:, 1] * falloff

    def misfit(expected):
        return np.std(rendered * (expected @ rendered) / (rendered @ rendered) - expected) / expected.mean()

    assert misfit(matte + dot(gloss_lobes(cosines), peaks)) < misfit(matte) / 3
